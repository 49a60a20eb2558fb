// Finds what there is to plot in an NXdata that another program writes.
import { Failure } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { LookResult, Value } from "../../model/reader/backend.ts";
import { MAX_ARRAYS, MAX_RANK } from "../../model/result.ts";
import type { Form } from "./result-changes.ts";

const MAX_DEFAULT_STEPS = 10;

const textsOf = (value: Value | undefined): string[] => [value].flat().filter((one) => typeof one === "string");

/** `look` gives a node with its attributes and names. From `start`, each `@default` is followed. */
export async function foreignPlot(
  look: (path: string) => Promise<LookResult["node"]>,
  start: string,
): Promise<Form & { path: string }> {
  let path = start.replace(/\/+$/, "");
  for (let step = 0; step < MAX_DEFAULT_STEPS; step++) {
    const group = await look(path || "/");
    if (group?.kind !== "group") break;
    const attrs = new Map(group.attrs);
    const [signal] = textsOf(attrs.get("signal"));
    if (signal) return { path, ...await formOf(look, path, signal, textsOf(attrs.get("axes")), group.names!) };
    const [next] = textsOf(attrs.get("default"));
    if (!next) break;
    path = next.startsWith("/") ? next : `${path}/${next}`;
  }
  throw new Failure("missing", `There is no NXdata at ${quote(path || "/")}, and no @default that leads to one.`);
}

async function formOf(
  look: (path: string) => Promise<LookResult["node"]>,
  path: string,
  signal: string,
  named: string[],
  names: string[],
): Promise<Form> {
  const shapes = new Map<string, number[]>();
  const units = new Map<string, string>();
  for (const name of [...new Set([signal, ...named, ...names])].filter((one) => names.includes(one))) {
    const node = shapes.size < MAX_ARRAYS ? await look(`${path}/${name}`) : undefined;
    if (node?.kind !== "dataset" || !node.shape || node.shape.length > MAX_RANK || !/int|float/.test(node.dtype)) {
      continue;
    }
    shapes.set(name, node.shape);
    const [unit] = textsOf(new Map(node.attrs).get("units"));
    if (unit) units.set(name, unit);
  }
  const shape = shapes.get(signal);
  if (!shape) {
    throw new Failure("invalid", `The signal of ${quote(path)} is not numbers in up to ${MAX_RANK} dimensions.`);
  }
  // An axis that lags behind the signal, or that holds the edges of bins, gives way to the indices.
  const axes = shape.map((length, dimension) => {
    const axis = named[dimension - shape.length + named.length] ?? ".";
    return String(shapes.get(axis)) === String(length) ? axis : ".";
  });
  return { signal, axes, shapes: Object.fromEntries(shapes), units: Object.fromEntries(units) };
}
