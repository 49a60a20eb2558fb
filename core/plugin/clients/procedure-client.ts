import * as v from "valibot";
import { problemsOf } from "../../base/validation.ts";
import type { ActorContext } from "../api/actor.ts";
import type { ScanFeed } from "../api/scans.ts";
import { type Host, Refusal } from "./host.ts";

/** What `skip` throws. */
export class Skipped extends Error {}

type Procedure = Pick<ActorContext, "actors" | "ask" | "skip">;

interface Called {
  result: unknown;
  scans: number[];
  skipped: string | null;
}

/** `choices` lists the devices of a type, for a question that asks for one. */
export function procedureOf(
  host: Host,
  feed: Pick<ScanFeed, "get">,
  choices: (type: string) => string[],
  dryRun: boolean,
): Procedure {
  async function ask(
    text: string,
    options: { schema?: v.GenericSchema; timeout?: number; default?: unknown } = {},
  ): Promise<unknown> {
    const { schema = v.boolean(), timeout } = options;
    const { jsonSchemaOf } = await import("../../base/json-schema.ts");
    const check = (value: unknown): string[] =>
      problemsOf(v.safeParse(schema, value).issues ?? [], schema)
        .map(({ path, message }) => path.length ? `${path.join(".")}: ${message}` : message);
    const shown = options.schema ? jsonSchemaOf(schema, { draft7: true, choices }) : null;
    const answer = await host<{ value: unknown } | undefined>("run.ask", { text, schema: shown, timeout, check });
    if (answer) return v.parse(schema, answer.value);
    if ("default" in options) return options.default;
    if (dryRun && !options.schema) return true;
    if (dryRun) throw new Skipped(`The dry run ends at a question that has no default: ${text}`);
    throw new Refusal("unavailable", `Nobody has answered within ${timeout} s: ${text}`);
  }

  return {
    actors: {
      async run(actor, args) {
        const { scans, ...rest } = await host<Called>("actors.run", { actor, args });
        return { ...rest, scans: await Promise.all(scans.map((scanid) => feed.get(scanid))) } as never;
      },
    },
    ask: ask as Procedure["ask"],
    skip(reason) {
      throw new Skipped(String(reason ?? "").slice(0, 1000));
    },
  };
}
