import { type Command, Option } from "commander";
import type { Environment, StoredDataset } from "../../core/schema/api/environments.ts";
import { DatasetOptions } from "../../core/schema/dataset.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { canonicalService } from "../../core/schema/service-names.ts";
import type { ServiceRecord } from "../../core/schema/trace.ts";
import { connect } from "../backend.ts";
import { type Client, route } from "../client.ts";
import { limitOption, managing, withEnvironment } from "../options.ts";
import { type Columns, details, oneLine, print, printDone, printList, table, when } from "../output.ts";
import { readCatalogue } from "../project/catalogue.ts";
import { chosenEnvironment } from "../project/environment-name.ts";
import { isFile } from "../project/layout.ts";
import { readMapping } from "../project/read-mapping.ts";
import { warn } from "../terminal.ts";
import { uploadDataset } from "../upload-dataset.ts";

export const DATASET_COLUMNS: Columns<StoredDataset> = {
  Service: ({ service }) => service,
  File: ({ name }) => name,
  Rows: ({ info }) => info.rows,
  Index: ({ info }) => info.indices.join(", ") || "(any)",
  "Time field": ({ info }) => info.time_field,
  Uploaded: ({ created_at }) => when(created_at),
};

const fieldTable = ({ info }: StoredDataset): string =>
  table(info.fields, { Field: ({ name }) => name, Type: ({ type, multi }) => (multi ? `${type}[]` : type) });

function previewTable(rows: ServiceRecord[]): string {
  const names = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  return table(rows, Object.fromEntries(names.map((name) => [name, (row: ServiceRecord) => oneLine(row[name], 40)])));
}

function theOnly(services: string[], remedy: string): string {
  if (services.length === 1 && services[0]) return services[0];
  throw new SoundstageError("invalid", `${remedy}: ${services.join(", ")}.`);
}

async function chosenDataset(client: Client, environment: string, typed: string | undefined): Promise<StoredDataset> {
  const stored = await client.list<StoredDataset>(route`/environments/${environment}/datasets`);
  const services = stored.map(({ service }) => service);
  const wanted = typed ?? (stored.length > 0 ? theOnly(services, "Name the service") : "");
  const dataset = stored.find(({ service, name }) => service === canonicalService(wanted) || name === wanted);
  if (dataset) return dataset;
  throw new SoundstageError("not_found", `${environment} has no dataset${typed ? ` for ${typed}` : ""}.`);
}

export function declare(group: Command): void {
  withEnvironment(managing(group, "upload <file>", "load a file of events as a service's dataset"))
    .option("--service <name>", "the service (default: the only one that takes a dataset)")
    .option("--replace", "replace the dataset that the service has")
    .option("--index <name>", "the dataset's index (default: any name)")
    .option("--mapping <file>", "the production mapping, in place of inferred types")
    .option("--time-field <name>", "the column that holds each event's time")
    .option("--shift-to-now", "move every date, so that the newest event is now")
    .addOption(new Option("--date-order <order>", "how to read 01/02/2024").choices(["day_first", "month_first"]))
    .addOption(new Option("--decimal <mark>", "how to read 1,234").choices(["point", "comma"]))
    .option("--encoding <label>", "such as shift_jis")
    .option("--delimiter <character>", "what separates the columns")
    .action(async (file: string, typed) => {
      if (!isFile(file)) throw new SoundstageError("invalid", `There is no file ${file}.`);
      const name = chosenEnvironment(typed);
      const takers = readCatalogue().flatMap((fake) => (fake.takesDataset ? fake.name : []));
      const service = canonicalService(typed.service ?? theOnly(takers, "Choose one with --service"));
      const flagOf = (key: string): string => key.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
      const options = Object.fromEntries(Object.keys(DatasetOptions.shape).map((key) => [key, typed[flagOf(key)]]));
      options.mapping &&= readMapping(typed.mapping);

      const client = await connect(typed);
      const { id, target } = await client.get<Environment>(route`/environments/${name}`);
      const stored = await client.list<StoredDataset>(route`/environments/${id}/datasets`);
      const earlier = stored.find((one) => one.service === service);
      if (earlier && !typed.replace)
        throw new SoundstageError(
          "conflict",
          `${service} has the dataset ${earlier.name}. Add --replace to replace it.`,
        );
      const dataset = await uploadDataset(client, id, { service, file, options }, Boolean(typed.replace));
      dataset.info.warnings.forEach(warn);
      const listed = target?.services.find((one) => one.name === service);
      if (target && !listed) warn(`The config of ${name} does not list ${service}, so runs will not use this dataset.`);
      if (listed?.dataset) warn(`The config of ${name} names ${listed.dataset.path}, which the next push loads again.`);
      print(typed, dataset, details(dataset, DATASET_COLUMNS), fieldTable(dataset));
    });

  withEnvironment(managing(group, "list", "list an environment's datasets")).action(async (options) => {
    const path = route`/environments/${chosenEnvironment(options)}/datasets`;
    const ifNone = "There are no datasets. Add one with `soundstage datasets upload FILE`.";
    printList(options, await (await connect(options)).list<StoredDataset>(path), DATASET_COLUMNS, ifNone);
  });

  withEnvironment(managing(group, "show [service]", "show a dataset's fields and its first rows"))
    .addOption(limitOption(5))
    .action(async (service: string | undefined, options) => {
      const name = chosenEnvironment(options);
      const client = await connect(options);
      const dataset = await chosenDataset(client, name, service);
      const path = route`/environments/${name}/datasets/${dataset.service}/rows`;
      const preview = await client.list<ServiceRecord>(path, {}, options.limit);
      print(
        options,
        { ...dataset, preview },
        details(dataset, DATASET_COLUMNS),
        fieldTable(dataset),
        previewTable(preview),
      );
    });

  withEnvironment(managing(group, "delete <service>", "delete a service's dataset")).action(
    async (typed: string, options) => {
      const name = chosenEnvironment(options);
      const client = await connect(options);
      const { service, name: file } = await chosenDataset(client, name, typed);
      await client.delete(route`/environments/${name}/datasets/${service}`);
      printDone(options, { deleted: service }, `Deleted ${file}, the dataset of ${service}.`);
    },
  );
}
