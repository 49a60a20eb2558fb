// Agents that are started as people start them: from a shell, or on a terminal.
import { until } from "../support/basics.ts";
import { startPython } from "../support/python.ts";
import { clientOf, COMMAND } from "../support/site.ts";

const SERVE = [...COMMAND, "serve", "--port", "0"];

/** Nobody reads what such an agent prints, so its address comes from state/. */
async function clientFor(site, pid) {
  const { url, token } = await until(() => {
    try {
      const address = JSON.parse(site.read("state/agent.json"));
      return address.pid === pid && address.url && address;
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }, "the agent to listen");
  const client = clientOf(url, token);
  await client.takeBaton();
  return { ...client, url, pid };
}

/** `line` must end by `exec`ing "$@". Its output goes to pipes that are never read. */
export async function serveFromShell(site, line) {
  const options = { args: ["-c", line, "sh", ...SERVE], cwd: site.path, stdin: "null" };
  const child = new Deno.Command("sh", { ...options, stdout: "piped", stderr: "piped" }).spawn();
  let ended = false;
  const status = child.status.finally(() => ended = true);
  async function end() {
    if (!ended) child.kill("SIGKILL");
    await Promise.all([status, child.stdout.cancel(), child.stderr.cancel()]);
  }
  const client = await clientFor(site, child.pid).catch(async (error) => (await end(), Promise.reject(error)));
  return { ...client, [Symbol.asyncDispose]: end };
}

export async function serveOnTerminal(site) {
  const terminal = startPython("safety/terminal.py", site.path, ...SERVE);
  const end = () => terminal[Symbol.asyncDispose]();
  const pid = Number(await terminal.line());
  const client = await clientFor(site, pid).catch(async (error) => (await end(), Promise.reject(error)));
  return { ...client, atTerminal: (order) => terminal.send(order).then(terminal.line), [Symbol.asyncDispose]: end };
}

/** A request that hangs fails its test, and does not hold up the others. */
export function promptly(work, what) {
  const late = Promise.withResolvers();
  const timer = setTimeout(() => late.reject(new Error(`${what} hangs.`)), 30_000);
  return Promise.race([work, late.promise]).finally(() => clearTimeout(timer));
}
