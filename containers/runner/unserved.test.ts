import { expect, it } from "vitest";
import { namedPorts } from "./unserved.ts";

it("finds the local ports that variables name", () => {
  const environment = {
    CACHE: "redis://:secret@localhost",
    BROKERS: "127.0.0.1:9092,127.0.0.1:9093",
    DSN: "host=localhost port=5433 dbname=shop",
    QUEUE_HOST: "localhost",
    QUEUE_PORT: "5672",
    MAIL_HOST: "mail.example",
    MAIL_PORT: "587",
    REMOTE: "redis://notlocalhost:7000,redis://localhost.example:7001",
    LIMIT: "4000",
  };
  expect(Object.fromEntries(namedPorts(environment))).toEqual({
    6379: "CACHE",
    9092: "BROKERS",
    9093: "BROKERS",
    5433: "DSN",
    5672: "QUEUE_PORT",
  });
});
