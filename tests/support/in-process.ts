// The real agent and its server in the test's own process, with its plugins in that process too.
import { unlessAbsent } from "../../core/base/files.ts";
import { Log } from "../../core/base/log.ts";
import { parseInvocation } from "../../core/cli/command.ts";
import { COMMANDS } from "../../core/cli/commands.ts";
import { openSite, siteOptions } from "../../core/cli/open-site.ts";
import { startServing } from "../../core/cli/serve.ts";
import { SourceIndex } from "../../core/sandbox/sources.ts";
import { InProcessPool } from "../../core/testing/in-process-pool.ts";

/** Gives what `start` gives for `gimlet serve`, as far as there is no need of a process for it. */
export async function serveInProcess(path, args, token) {
  // In this process, a relative path would start at the checkout, and not at the site.
  const config = `${path}/config/imageviewer.yml`;
  const text = unlessAbsent(() => Deno.readTextFileSync(config));
  if (text) Deno.writeTextFileSync(config, text.replace(/^tiles: (?=state)/m, `tiles: ${path}/`));
  const invocation = parseInvocation("serve", COMMANDS.serve, ["--site", path, ...args]);
  const log = new Log();
  const process = { stdout: "", stderr: "", code: undefined };
  log.records.listen(({ level, type, message }) => process.stderr += `${level.padEnd(7)} ${type}: ${message}\n`);
  const sandboxes = { pool: new InProcessPool(), sources: new SourceIndex(path) };
  const serving = await startServing(await openSite(siteOptions(invocation)), log, invocation.flags, { sandboxes });
  serving.agent.clients.acceptAsOperator(token);
  process.stdout = serving.greeting;
  process.kill = async (signal) => {
    if (signal !== "SIGTERM") throw new Error("Only a process can be killed. Serve with { process: true }.");
    await serving[Symbol.asyncDispose]();
    process.code = 0;
    return process;
  };
  return process;
}
