import { DurableObject } from "cloudflare:workers";

/** An empty Durable Object, for tests that need real SQLite storage. */
export class Scratch extends DurableObject {}

export default {};
