/** Runs before each test file. Files share a workerd in no fixed order, so each starts with D1 and R2 empty. */
import { beforeAll } from "vitest";
import { emptyStorage } from "./empty-storage.ts";

beforeAll(emptyStorage);
