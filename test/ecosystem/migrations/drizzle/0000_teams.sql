CREATE TABLE "teams" (
	"id" serial PRIMARY KEY NOT NULL,
	"name" text,
	"webhook_secret" text
);
--> statement-breakpoint
CREATE TABLE "members" (
	"team_id" integer NOT NULL,
	"account_id" integer NOT NULL
);
--> statement-breakpoint
ALTER TABLE "members" ADD CONSTRAINT "members_team_id_account_id_pk" PRIMARY KEY("team_id","account_id");--> statement-breakpoint
ALTER TABLE "members" ADD CONSTRAINT "members_account_id_accounts_id_fk" FOREIGN KEY ("account_id") REFERENCES "public"."accounts"("id") ON DELETE cascade ON UPDATE no action;
