import { Failure, messageOf } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import { duration, printable, table } from "../base/text.ts";
import type { BatchProgress, BatchReport } from "../sheets/batch-report.ts";
import { connect, type Connection } from "./agent-connection.ts";
import { type Invocation, say } from "./command.ts";
import { openSite, siteOptions } from "./open-site.ts";

const PROGRESS_MS = 5000;

async function read(path: string): Promise<Uint8Array> {
  try {
    return await (path === "-" ? new Response(Deno.stdin.readable).bytes() : Deno.readFile(path));
  } catch (error) {
    throw new Failure("invalid", `Cannot read the sheet ${path}: ${messageOf(error)}`);
  }
}

function describe({ items, notes, estimate }: BatchReport): string {
  const rows = items.map(({ row, name, args, estimate, saving, saves }) => {
    const pairs = Object.entries(args).map(([key, value]) =>
      `${key}=${typeof value === "string" ? value : toJson(value)}`
    );
    const place = saves === false
      ? "Not saved"
      : saving
      ? [saving.proposal, saving.sample, saving.dataset].filter(Boolean).join("/") || saving.filename
      : "";
    return [String(row), duration(estimate), place, [name, ...pairs].join(" ")].map((cell) => printable(cell));
  });
  const total = `${items.length === 1 ? "1 item" : `${items.length} items`}, about ${duration(estimate)} in all.`;
  return [table([["Row", "Takes", "Saved in", "Item"], ...rows]), "", ...notes.map((note) => printable(note)), total]
    .join("\n");
}

/** Says every few seconds how far the check is, until it is disposed of. */
function showProgress(agent: Connection): Disposable {
  const timer = setInterval(async () => {
    const { checking } = await agent.call<{ checking?: BatchProgress }>("GET", "/queue/batch").catch(() => ({
      checking: null,
    }));
    if (checking) console.error(`Checking row ${checking.row}: ${checking.done} of ${checking.total} items are done.`);
  }, PROGRESS_MS);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

export async function batch(invocation: Invocation): Promise<void> {
  const { words: [path], flags: { json, encoding, sheet: name, "dry-run": dryRun, "data-root": dataRoot } } =
    invocation;
  const sheet = await read(path!);
  await using agent = await connect(await openSite(siteOptions(invocation)), dataRoot !== undefined);
  if (!dryRun) await agent.takeBaton();
  const query = new URLSearchParams({
    dry_run: String(Boolean(dryRun)),
    ...encoding && { encoding },
    ...name && { sheet: name },
  });
  if (invocation.flags["skip-dry-run"]) query.set("skip_dry_run", "true");
  using _progress = showProgress(agent);
  const report = await agent.call<BatchReport>("POST", `/queue/batch?${query}`, sheet);
  if (json) return say(toJson(report, 2));
  say(describe(report));
  if (dryRun) return say("Nothing was queued.");
  const { running } = await agent.call<{ running: boolean }>("GET", "/queue?limit=0");
  say(running ? "They are queued." : "They are queued, and run when the queue is started, as in the console.");
}
