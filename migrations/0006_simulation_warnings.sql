ALTER TABLE `simulations` ADD `warnings` text;--> statement-breakpoint
CREATE INDEX `warned_simulations_by_run` ON `simulations` (`run_id`) WHERE warnings is not null;