// `deno task pack`: one Linux file, made of a shell script and an archive of the running Deno and our bundles.
import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { Failure } from "../base/errors.ts";
import { unlessAbsent } from "../base/files.ts";
import { AGENT_HEAP_FLAG, ENTRIES, PACKED_FLAGS, shipped, VERSION } from "../base/self.ts";
import { dirname, join } from "../base/path.ts";
import { formatBytes, quote } from "../base/text.ts";
import { numberOf, say } from "../cli/command.ts";
import { callerPath, execute, filesIn, runTask } from "./build-steps.ts";
import { RUNTIME, stage } from "./stage.ts";

const DEFAULT_LEVEL = 3;

/** Leaves out what differs between two builds of the same code, so that they share one unpacked folder. */
const REPRODUCIBLE = ["--sort=name", "--mtime=@0", "--owner=0", "--group=0", "--numeric-owner", "--mode=u+rw,go="];

function launcher(id: string, files: string[]): string {
  const odd = files.find((file) => !/^\w[\w.+/-]*$/.test(file));
  if (odd) throw new Failure("invalid", `Cannot pack ${quote(odd)}. Name it with letters, digits, _, - and . alone.`);
  const script = Deno.readTextFileSync(shipped("core/packaging/launcher.sh"));
  const values: Record<string, string> = {
    ...{ VERSION, RUNTIME, ID: id, MACHINE: Deno.build.arch, MAIN: ENTRIES.main.packed },
    ...{
      FILES: files.join(" "),
      FLAGS: [AGENT_HEAP_FLAG, ...PACKED_FLAGS].join(" "),
      LINE: String(script.split("\n").length),
    },
  };
  return script.replace(/@([A-Z]+)@/g, (_all, name: string) => values[name]!);
}

/** `level` is gzip's. */
export async function pack(output: string, level = DEFAULT_LEVEL): Promise<void> {
  if (Deno.build.os !== "linux") throw new Failure("invalid", "Only Linux can pack. Use `deno task compile`.");
  using cleanup = new DisposableStack();
  const work = Deno.makeTempDirSync({ prefix: "gimlet-pack-" });
  cleanup.defer(() => Deno.removeSync(work, { recursive: true }));
  const [folder, archive] = [join(work, "gimlet"), join(work, "gimlet.tar")];
  await stage(folder);
  await execute("tar", ["--create", ...REPRODUCIBLE, "--file", archive, "--directory", folder, "."]);
  const hash = createHash("sha256");
  for await (const bytes of createReadStream(archive, { highWaterMark: 1 << 20 })) hash.update(bytes);
  const id = `${VERSION}-${hash.digest("hex").slice(0, 16)}`;

  // By a rename, so that a Gimlet that is starting from the old file at this moment is not disturbed.
  const draft = `${output}.${Deno.pid}.draft`;
  cleanup.defer(() => unlessAbsent(() => Deno.removeSync(draft)));
  Deno.mkdirSync(dirname(output), { recursive: true });
  Deno.writeTextFileSync(draft, launcher(id, filesIn(folder)), { mode: 0o755 });
  await pipeline(
    createReadStream(archive, { highWaterMark: 1 << 20 }),
    createGzip({ level, chunkSize: 1 << 20 }),
    createWriteStream(draft, { flags: "a" }),
  );
  Deno.renameSync(draft, output);
}

if (import.meta.main) {
  const flags = {
    output: { value: "FILE", help: "The default is dist/gimlet" },
    level: { value: "0-9", help: `Of compression: 0 is quickest, 9 smallest (default: ${DEFAULT_LEVEL})` },
  };
  await runTask("pack", { summary: "Build Gimlet as one file for Linux.", flags }, async ({ output, level }) => {
    const file = output ? callerPath(output) : shipped("dist/gimlet");
    await pack(file, numberOf("level", level, 0, 9));
    say(`Wrote ${file} (${formatBytes(Deno.statSync(file).size)}).`);
  });
}
