// `deno task compile`: an executable from `deno compile`, for any system that Deno supports.
import { replaceFile } from "../base/files.ts";
import { BUILT, ENTRIES, HEAP_FLAG, shipped } from "../base/self.ts";
import { dirname, join } from "../base/path.ts";
import { choiceOf, say } from "../cli/command.ts";
import { gatherEditorTypes } from "../cli/editor-types.ts";
import { callerPath, deno, prepareData, runTask } from "./build-steps.ts";

export const TARGETS = [
  "x86_64-unknown-linux-gnu",
  "aarch64-unknown-linux-gnu",
  "x86_64-pc-windows-msvc",
  "x86_64-apple-darwin",
  "aarch64-apple-darwin",
];

/** Builds what is embedded beside the code, and returns the arguments of `deno` that compile it all. */
export async function prepareCompile(output: string, target?: string): Promise<string[]> {
  Deno.mkdirSync(dirname(shipped(BUILT.editorTypes)), { recursive: true });
  replaceFile(shipped(BUILT.editorTypes), JSON.stringify(gatherEditorTypes()));
  // What no import leads to: the Workers and the plugins' API, the filters, and the files that are read as data.
  const included = [
    ...[
      ENTRIES.worker.source,
      ENTRIES.api.source,
      ENTRIES.kit.source,
      ENTRIES.compressor.source,
      ENTRIES.committer.source,
      ENTRIES.historian.source,
    ],
    "npm:h5wasm-plugins",
    ...[BUILT.editorTypes, ...await prepareData()],
  ];
  return [
    ...["compile", "-A", HEAP_FLAG, "--no-prompt", "--frozen", "--exclude-unused-npm", "--output", output],
    ...target ? ["--target", target] : [],
    ...included.flatMap((path) => ["--include", path]),
    ENTRIES.main.source,
  ];
}

export async function compile(output: string, target?: string): Promise<void> {
  await deno(...await prepareCompile(output, target));
}

export function executableName(target: string): string {
  return target.includes("windows") ? "gimlet.exe" : "gimlet";
}

if (import.meta.main) {
  const flags = {
    target: { value: "NAME", help: `all, or one of ${TARGETS.join(", ")} (default: this machine's)` },
    output: { value: "DIR", help: "Each executable goes in a folder of its target's name there (default: dist)" },
  };
  await runTask("compile", { summary: "Build Gimlet with `deno compile`.", flags }, async ({ target, output }) => {
    const chosen = choiceOf("target", target, ["all", ...TARGETS]) ?? Deno.build.target;
    for (const name of chosen === "all" ? TARGETS : [chosen]) {
      const file = join(output ? callerPath(output) : shipped("dist"), name, executableName(name));
      await compile(file, name);
      say(`Wrote ${file}.`);
    }
  });
}
