CREATE TABLE `code_versions` (
	`id` text PRIMARY KEY NOT NULL,
	`environment_id` text NOT NULL,
	`tag` text,
	`target` text,
	`sealed_target` text,
	`sha256` text NOT NULL,
	`size` integer NOT NULL,
	`created_at` text NOT NULL,
	FOREIGN KEY (`environment_id`) REFERENCES `environments`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `code_versions_by_environment` ON `code_versions` (`environment_id`,`id`);--> statement-breakpoint
CREATE TABLE `datasets` (
	`environment_id` text NOT NULL,
	`service` text NOT NULL,
	`name` text NOT NULL,
	`sha256` text NOT NULL,
	`options` text NOT NULL,
	`info` text NOT NULL,
	`created_at` text NOT NULL,
	PRIMARY KEY(`environment_id`, `service`),
	FOREIGN KEY (`environment_id`) REFERENCES `environments`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE TABLE `environments` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`target` text,
	`sealed_target` text,
	`created_at` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `environments_name_unique` ON `environments` (`name`);--> statement-breakpoint
CREATE TABLE `runs` (
	`id` text PRIMARY KEY NOT NULL,
	`environment_id` text NOT NULL,
	`environment_name` text NOT NULL,
	`version_id` text,
	`scenario_set_id` text,
	`scenario_set_name` text,
	`trigger` text NOT NULL,
	`trigger_id` text,
	`status` text NOT NULL,
	`sandbox` text NOT NULL,
	`seed` text NOT NULL,
	`trials` integer NOT NULL,
	`concurrency` integer NOT NULL,
	`total` integer NOT NULL,
	`passed` integer DEFAULT 0 NOT NULL,
	`failed` integer DEFAULT 0 NOT NULL,
	`errored` integer DEFAULT 0 NOT NULL,
	`created_at` text NOT NULL,
	`finished_at` text,
	FOREIGN KEY (`environment_id`) REFERENCES `environments`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `runs_by_environment` ON `runs` (`environment_id`,`id`);--> statement-breakpoint
CREATE TABLE `scenario_sets` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text NOT NULL,
	`created_at` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `scenario_sets_name_unique` ON `scenario_sets` (`name`);--> statement-breakpoint
CREATE TABLE `set_files` (
	`set_id` text NOT NULL,
	`kind` text NOT NULL,
	`name` text NOT NULL,
	`source` text NOT NULL,
	`entries` text NOT NULL,
	`updated_at` text NOT NULL,
	PRIMARY KEY(`set_id`, `kind`, `name`),
	FOREIGN KEY (`set_id`) REFERENCES `scenario_sets`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE TABLE `simulations` (
	`id` text PRIMARY KEY NOT NULL,
	`run_id` text NOT NULL,
	`position` integer NOT NULL,
	`scenario_id` text NOT NULL,
	`trial` integer NOT NULL,
	`status` text NOT NULL,
	`duration_ms` integer NOT NULL,
	`result` text,
	FOREIGN KEY (`run_id`) REFERENCES `runs`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `simulations_by_run` ON `simulations` (`run_id`,`position`);--> statement-breakpoint
CREATE TABLE `variables` (
	`environment_id` text NOT NULL,
	`name` text NOT NULL,
	`secret` integer NOT NULL,
	`value` text NOT NULL,
	`updated_at` text NOT NULL,
	PRIMARY KEY(`environment_id`, `name`),
	FOREIGN KEY (`environment_id`) REFERENCES `environments`(`id`) ON UPDATE no action ON DELETE cascade
);
