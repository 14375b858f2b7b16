CREATE TABLE `failed_sign_ins` (
	`address` text PRIMARY KEY NOT NULL,
	`count` integer NOT NULL,
	`expires_at` text NOT NULL
);
--> statement-breakpoint
CREATE TABLE `keys` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`access` text NOT NULL,
	`hint` text NOT NULL,
	`hash` text NOT NULL,
	`created_at` text NOT NULL,
	`last_used_at` text,
	`revoked_at` text
);
--> statement-breakpoint
CREATE UNIQUE INDEX `keys_hash_unique` ON `keys` (`hash`);--> statement-breakpoint
CREATE UNIQUE INDEX `live_keys_by_name` ON `keys` (`name`) WHERE "keys"."revoked_at" is null;--> statement-breakpoint
CREATE TABLE `sessions` (
	`hash` text PRIMARY KEY NOT NULL,
	`key_id` text,
	`proof` text,
	`expires_at` text NOT NULL,
	FOREIGN KEY (`key_id`) REFERENCES `keys`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE TABLE `notification_deliveries` (
	`id` text PRIMARY KEY NOT NULL,
	`notification_id` text NOT NULL,
	`run_id` text NOT NULL,
	`run` text NOT NULL,
	`status` text NOT NULL,
	`attempts` integer DEFAULT 0 NOT NULL,
	`error` text,
	`ready_at` text NOT NULL,
	`created_at` text NOT NULL,
	FOREIGN KEY (`notification_id`) REFERENCES `notifications`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `notification_deliveries_by_run` ON `notification_deliveries` (`notification_id`,`run_id`);--> statement-breakpoint
CREATE INDEX `notification_deliveries_by_notification` ON `notification_deliveries` (`notification_id`,`id`);--> statement-breakpoint
CREATE INDEX `notification_deliveries_by_status` ON `notification_deliveries` (`status`,`ready_at`);--> statement-breakpoint
CREATE TABLE `notifications` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`created_at` text NOT NULL,
	`environment_id` text,
	`format` text NOT NULL,
	`on` text NOT NULL,
	`host` text NOT NULL,
	`sealed_url` text NOT NULL,
	`sealed_secret` text NOT NULL,
	`origin` text NOT NULL,
	FOREIGN KEY (`environment_id`) REFERENCES `environments`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `notifications_name_unique` ON `notifications` (`name`);--> statement-breakpoint
CREATE TABLE `schedule_attempts` (
	`id` text PRIMARY KEY NOT NULL,
	`schedule_id` text NOT NULL,
	`firing` text NOT NULL,
	`due_at` text NOT NULL,
	`attempt` integer NOT NULL,
	`manual` integer NOT NULL,
	`status` text NOT NULL,
	`error` text,
	`run_id` text,
	`ready_at` text NOT NULL,
	`created_at` text NOT NULL,
	FOREIGN KEY (`schedule_id`) REFERENCES `schedules`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `attempts_by_firing` ON `schedule_attempts` (`schedule_id`,`firing`,`attempt`);--> statement-breakpoint
CREATE INDEX `attempts_by_schedule` ON `schedule_attempts` (`schedule_id`,`id`);--> statement-breakpoint
CREATE INDEX `attempts_by_status` ON `schedule_attempts` (`status`,`schedule_id`);--> statement-breakpoint
CREATE TABLE `schedules` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`created_at` text NOT NULL,
	`environment_id` text NOT NULL,
	`run` text NOT NULL,
	`cron` text NOT NULL,
	`timezone` text NOT NULL,
	`retries` integer NOT NULL,
	`retry_delay_seconds` integer NOT NULL,
	`paused` integer NOT NULL,
	`next_firing_at` text,
	FOREIGN KEY (`environment_id`) REFERENCES `environments`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `schedules_name_unique` ON `schedules` (`name`);--> statement-breakpoint
CREATE TABLE `webhook_deliveries` (
	`id` text PRIMARY KEY NOT NULL,
	`webhook_id` text NOT NULL,
	`delivery_id` text,
	`run_id` text,
	`error` text,
	`held_until` text,
	`created_at` text NOT NULL,
	FOREIGN KEY (`webhook_id`) REFERENCES `webhooks`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `webhook_deliveries_by_sender_id` ON `webhook_deliveries` (`webhook_id`,`delivery_id`);--> statement-breakpoint
CREATE INDEX `webhook_deliveries_by_webhook` ON `webhook_deliveries` (`webhook_id`,`id`);--> statement-breakpoint
CREATE INDEX `webhook_deliveries_by_hold` ON `webhook_deliveries` (`held_until`);--> statement-breakpoint
CREATE TABLE `webhooks` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`created_at` text NOT NULL,
	`environment_id` text NOT NULL,
	`run` text NOT NULL,
	`sealed_secret` text,
	FOREIGN KEY (`environment_id`) REFERENCES `environments`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `webhooks_name_unique` ON `webhooks` (`name`);