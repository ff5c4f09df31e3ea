ALTER TABLE "visits" ADD COLUMN "team_id" integer DEFAULT 1 NOT NULL;--> statement-breakpoint
ALTER TABLE "teams" RENAME COLUMN "webhook_secret" TO "hook";--> statement-breakpoint
ALTER TABLE "teams" ALTER COLUMN "name" SET DATA TYPE varchar(80);--> statement-breakpoint
ALTER TABLE "teams" ENABLE ROW LEVEL SECURITY;
