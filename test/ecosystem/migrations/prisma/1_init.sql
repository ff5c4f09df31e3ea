-- CreateEnum
CREATE TYPE "Role" AS ENUM ('USER', 'GUEST', 'ADMIN');

-- AlterTable
ALTER TABLE "visits" ADD COLUMN     "role" "Role" NOT NULL DEFAULT 'USER';

-- CreateTable
CREATE TABLE "Profile" (
    "id" SERIAL NOT NULL,
    "passwordHash" TEXT,

    CONSTRAINT "Profile_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "_ProfileToaccounts" (
    "A" INTEGER NOT NULL,
    "B" INTEGER NOT NULL,

    CONSTRAINT "_ProfileToaccounts_AB_pkey" PRIMARY KEY ("A","B")
);

-- AddForeignKey
ALTER TABLE "_ProfileToaccounts" ADD CONSTRAINT "_ProfileToaccounts_B_fkey" FOREIGN KEY ("B") REFERENCES "accounts"("id") ON DELETE CASCADE ON UPDATE CASCADE;
