// The releases that have a folder here, and what those folders hold.
import { fileURLToPath } from "node:url";

export const inCheckout = (path = "") => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export function releaseOf(version) {
  const at = (path = "") => inCheckout(`tests/releases/${version}/${path}`);
  return {
    version,
    at,
    read: (path) => JSON.parse(Deno.readTextFileSync(at(path))),
    write: (path, value) => Deno.writeTextFileSync(at(path), `${compactJson(value)}\n`),
  };
}

export const RELEASES = [...Deno.readDirSync(inCheckout("tests/releases"))]
  .filter(({ name }) => /^\d+\.\d+\.\d+$/.test(name)).map(({ name }) => releaseOf(name));

/** JSON in which whatever fits on a line has one. */
function compactJson(value, indent = "") {
  const flat = JSON.stringify(value);
  if (flat.length <= 160 || typeof value !== "object") return flat;
  const isList = Array.isArray(value);
  if (isList && value.every((item) => typeof item !== "object")) return flat;
  const lines = Object.entries(value).filter(([, item]) => item !== undefined).map(([key, item]) =>
    `${indent} ${isList ? "" : `${JSON.stringify(key)}: `}${compactJson(item, `${indent} `)}`
  );
  return `${isList ? "[" : "{"}\n${lines.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}

/** Runs Deno itself, and gives what it printed. Throws if it fails. */
export async function deno(args, cwd = inCheckout()) {
  const result = await new Deno.Command(Deno.execPath(), { args, cwd, env: { NO_COLOR: "1" } }).output();
  const [output, errors] = [result.stdout, result.stderr].map((bytes) => new TextDecoder().decode(bytes));
  if (!result.success) throw new Error(`deno ${args.join(" ")} failed:\n${output}\n${errors}`);
  return output;
}
