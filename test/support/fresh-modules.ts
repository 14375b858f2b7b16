/**
 * Runs before each test file. Files take turns in a few processes, since loading vitest and the packages again would cost
 * half a second for each. Our own modules hold a file's folders and commands, so each file gets new ones.
 */
import { vi } from "vitest";

vi.resetModules();
vi.unstubAllEnvs();
vi.unstubAllGlobals();
