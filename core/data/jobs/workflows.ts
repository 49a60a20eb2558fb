// From a workflow's config and a scan to what Ewoks is called with.
import * as v from "valibot";
import { type AnalysisConfig, filledIn, type WorkflowConfig } from "../../base/config/analysis-config.ts";
import { YamlFile } from "../../base/config/yaml-file.ts";
import { decodeText } from "../../base/decode-text.ts";
import { Failure } from "../../base/errors.ts";
import { whenPresent } from "../../base/files.ts";
import { resolve } from "../../base/path.ts";
import { quote, suggest } from "../../base/text.ts";
import type { ScanDocument } from "../../model/scan.ts";
import type { ScanRecord } from "../book/scan-book.ts";
import type { WorkflowCall } from "./executor.ts";

const Graph = v.looseObject({ nodes: v.array(v.looseObject({ id: v.union([v.string(), v.number()]) })) });

export function workflowNamed({ workflows }: AnalysisConfig, name: string): WorkflowConfig {
  if (Object.hasOwn(workflows, name)) return workflows[name]!;
  const choices = suggest(name, Object.keys(workflows));
  throw new Failure("missing", `analysis.workflows in config/app.yml has no ${quote(name)}. ${choices}`);
}

/** Why the workflow is not for this scan, if it is not. */
export function mismatch({ only }: WorkflowConfig, scan: ScanRecord, { info }: ScanDocument): string | undefined {
  if (!scan.filename) return "the scan is not saved";
  if (only.types.length && !only.types.includes(scan.type)) return `it is only for ${only.types.join(", ")}`;
  const used = [...Object.values(info.devices ?? {}), ...scan.channels].map(({ name }) => name);
  const lacking = only.detectors.find((name) => !used.includes(name));
  return lacking && `the scan has no ${lacking}`;
}

/** What the placeholders stand for. */
export function placeholders(scan: ScanRecord, { info }: ScanDocument, output: string): (name: string) => unknown {
  const positions = Object.entries(info.positioners?.positioners_start ?? {});
  const values = new Map<string, unknown>([
    ...Object.entries({ filename: scan.filename, number: scan.number, entry: scan.entry, output }),
    ...positions.map(([name, value]) => [`positions.${name}`, value] as const),
  ]);
  return (name) => {
    if ((values.get(name) ?? null) !== null) return values.get(name);
    throw new Failure("missing", `The scan has no value for {${name}}. ${suggest(name, [...values.keys()])}`);
  };
}

/** Reads the workflow's file as it is now. Ewoks would ignore the inputs of a node that it lacks. */
export async function callOf(
  siteRoot: string,
  { file, inputs }: WorkflowConfig,
  valueOf: (name: string) => unknown,
): Promise<WorkflowCall> {
  const bytes = await whenPresent(Deno.readFile(resolve(siteRoot, file)));
  if (!bytes) throw new Failure("missing", `There is no file ${file}. Give its path from the site's folder.`);
  const graph = new YamlFile(file, decodeText(bytes)).parse(Graph);
  const ids = graph.nodes.map(({ id }) => id);
  return {
    graph,
    inputs: Object.entries(inputs).flatMap(([node, values]) => {
      const id = ids.find((one) => String(one) === node);
      if (id === undefined) {
        throw new Failure("invalid", `${file} has no node ${quote(node)}. ${suggest(node, ids.map(String))}`);
      }
      return Object.entries(values).map(([name, value]) => ({ id, name, value: filledIn(value, valueOf) }));
    }),
  };
}
