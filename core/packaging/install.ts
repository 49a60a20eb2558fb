// `deno task install`: builds Gimlet into a folder of programs. What it installs needs neither the checkout nor Deno.
import { homedir } from "node:os";
import { Failure, messageOf } from "../base/errors.ts";
import { join, resolve } from "../base/path.ts";
import { numberOf, say } from "../cli/command.ts";
import { callerPath, runTask } from "./build-steps.ts";
import { compile, executableName } from "./compile.ts";
import { pack } from "./pack.ts";

function requireWritable(folder: string): void {
  try {
    Deno.mkdirSync(folder, { recursive: true });
    Deno.removeSync(Deno.makeTempFileSync({ dir: folder }));
  } catch (error) {
    throw new Failure("denied", `Cannot write in ${folder}: ${messageOf(error)}. Choose another with --root DIR.`);
  }
}

function pathAdvice(folder: string): string {
  const windows = Deno.build.os === "windows";
  const searched = (Deno.env.get("PATH") ?? "").split(windows ? ";" : ":").filter(Boolean).map((path) => resolve(path));
  if (searched.includes(folder)) return "Try: gimlet demo";
  if (windows) return `Add ${folder} to your PATH.`;
  const quoted = `'${folder.replaceAll("'", "'\\''")}'`;
  return `That folder is not on your PATH. Run this, and add it to your shell's profile:\n  export PATH=${quoted}:"$PATH"`;
}

const flags = {
  root: { value: "DIR", help: "Gimlet goes in DIR/bin (default: ~/.local, or /usr/local for root)" },
  level: { value: "0-9", help: "Of compression, as for `deno task pack`" },
};

await runTask("install", { summary: "Build Gimlet, and put it on the PATH.", flags }, async ({ root, level }) => {
  const folder = join(root ? callerPath(root) : Deno.uid() === 0 ? "/usr/local" : join(homedir(), ".local"), "bin");
  requireWritable(folder);
  const file = join(folder, executableName(Deno.build.target));
  if (Deno.build.os === "linux") await pack(file, numberOf("level", level, 0, 9));
  else await compile(file);
  say(`Installed ${file}. ${pathAdvice(folder)}`);
});
