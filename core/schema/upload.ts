/** A dataset is sent in parts of this size, each a request of its own. Kept apart from zod, for the console's scripts. */
export const UPLOAD_PART_BYTES = 32 * 1024 * 1024;
