// h5wasm has its WebAssembly in its source, as a string. A writer would hold 15 MB in copies of that for good.
import { Failure } from "../base/errors.ts";
import { dirname, join, relative } from "../base/path.ts";
import { filesIn } from "./build-steps.ts";

const BINARY = "hdf5.wasm";

/** What stands before and after the string in a bundle. */
const OPENING = "function findWasmBinary() {\n    return binaryDecode(";
const CLOSING = ");\n  }\n  function getBinarySync(";

/** Emscripten writes each byte as the character of that number. A character past 255 stands for 0. */
function bytesIn(literal: string): Uint8Array<ArrayBuffer> {
  const text: string = new Function(`return ${literal};`)();
  return new Uint8Array(text.length).map((_, at) => text.charCodeAt(at) > 255 ? 0 : text.charCodeAt(at));
}

/** Has the bundles below `folder` read it from one file. */
export function takeOutHdf5Binary(folder: string): void {
  const binary = join(folder, BINARY);
  let bytes = new Uint8Array();
  for (const path of filesIn(folder).filter((name) => name.endsWith(".js")).map((name) => join(folder, name))) {
    const [before, rest] = Deno.readTextFileSync(path).split(OPENING);
    const [literal, after] = rest?.split(CLOSING) ?? [];
    if (after === undefined) continue;
    bytes = bytesIn(literal!);
    const reading = `Deno.readFileSync(new URL(${JSON.stringify(relative(dirname(path), binary))}, import.meta.url)`;
    Deno.writeTextFileSync(path, before + OPENING.replace("binaryDecode(", () => reading) + CLOSING + after);
  }
  if (!WebAssembly.validate(bytes)) {
    throw new Failure("failed", "This h5wasm holds its WebAssembly in another way. Adapt packaging/hdf5-binary.ts.");
  }
  Deno.writeFileSync(binary, bytes);
}
