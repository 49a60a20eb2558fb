import { hostname } from "node:os";
import { Failure } from "../base/errors.ts";
import { unlessAbsent } from "../base/files.ts";
import { VERSION } from "../base/self.ts";
import { Log, LOG_LEVELS, printLog } from "../base/log.ts";
import { METRICS_TYPE, metricsText } from "../base/metrics.ts";
import { basename, dirname, isWithin, join, resolve } from "../base/path.ts";
import { quote } from "../base/text.ts";
import { COMPRESSIONS, FILE_LOCKS } from "../base/config/app-config.ts";
import { Hdf5Library } from "../data/hdf5/library.ts";
import { OpenFiles } from "../data/hdf5/open-files.ts";
import { ExternalWriter } from "../data/redis/external-writer.ts";
import { parseRedisUrl, RedisLink } from "../data/redis/redis-link.ts";
import { RedisStreams } from "../data/redis/redis-streams.ts";
import { WorkBoard } from "../data/redis/work-board.ts";
import { choiceOf, type Invocation, numberOf, say } from "./command.ts";
import { onInterrupt } from "./endings.ts";

const DEFAULT_LEASE_SECONDS = 15;

function realPathOf(path: string): string {
  const real = unlessAbsent(() => Deno.realPathSync(path));
  if (real === undefined && unlessAbsent(() => Deno.lstatSync(path))?.isSymlink) {
    throw new Failure("invalid", `${quote(path)} is a symbolic link that leads nowhere.`);
  }
  return real ?? join(realPathOf(dirname(path)), basename(path));
}

/** The paths come from Redis, and so from anyone who can reach that. */
function confinedTo(roots: string[]): (path: string) => void {
  return (path) => {
    if (roots.length === 0 || roots.some((root) => isWithin(realPathOf(root), realPathOf(resolve(path))))) return;
    throw new Failure(
      "invalid",
      `${quote(path)} is outside this writer's data roots (${roots.join(", ")}). Add its root with --data-root.`,
    );
  };
}

function status(writer: ExternalWriter, request: Request): Response {
  const { counts, active, redisError } = writer;
  const scans = [...active].map(([key, { state, points, silent }]) => ({ key, state, points, silent }));
  const waiting = scans.filter(({ state }) => state === "waiting").length;
  const { pathname } = new URL(request.url);
  if (pathname === "/api/health") {
    return Response.json({
      status: redisError || waiting || counts.failed || counts.expired ? "degraded" : "ok",
      version: VERSION,
      redis: redisError ?? "ok",
      ...counts,
      scans,
    });
  }
  if (pathname !== "/metrics") {
    return Response.json({ error: "A writer has /api/health and /metrics." }, { status: 404 });
  }
  const text = metricsText([
    { name: "info", help: "The version that is running.", values: [[{ version: VERSION }, 1]] },
    { name: "redis_up", help: "1 while Redis answers.", values: Number(!redisError) },
    {
      name: "writer_scans_total",
      help: "Scans that have ended here.",
      type: "counter",
      values: Object.entries(counts).map(([outcome, count]) => [{ outcome }, count]),
    },
    { name: "writer_scans_active", help: "Scans that are being saved.", values: scans.length },
    { name: "writer_scans_waiting", help: "Scans that wait for a disk or a file.", values: waiting },
    {
      name: "writer_points",
      help: "Points that the file has of each active scan.",
      values: scans.map(({ key, points }) => [{ key }, points]),
    },
  ]);
  return new Response(text, { headers: { "content-type": METRICS_TYPE } });
}

export async function writer({ flags }: Invocation): Promise<void> {
  const log = new Log();
  const levels = LOG_LEVELS.map((level) => level.toLowerCase());
  const least = levels.indexOf(choiceOf("log", flags.log?.toLowerCase(), levels) ?? "info");
  const format = choiceOf("log-format", flags["log-format"], ["text", "json"]) ?? "text";
  await using _printing = printLog(log, format, ({ level }) => LOG_LEVELS.indexOf(level) >= least);
  const url = flags.redis ?? Deno.env.get("GIMLET_REDIS_URL");
  if (!url) throw new Failure("invalid", "Name the Redis with --redis URL, or in GIMLET_REDIS_URL.");
  const compression = choiceOf("compression", flags.compression, COMPRESSIONS) ?? "gzip";
  const settings = {
    session: flags.session,
    from: choiceOf("from", flags.from, ["start", "now"]) ?? "start",
    setsUp: !flags["no-redis-set-up"],
  };
  const locks = choiceOf("file-locks", flags["file-locks"], FILE_LOCKS);
  const leaseMs = 1000 * (numberOf("lease-seconds", flags["lease-seconds"], 1, 3600) ?? DEFAULT_LEASE_SECONDS);
  const port = numberOf("port", flags.port, 0, 65535);
  const admit = confinedTo(flags["data-root"]?.split("\0").map((root) => resolve(root)) ?? []);
  const link = new RedisLink(parseRedisUrl(url));
  using _link = { [Symbol.dispose]: () => link.close() };

  const stopping = new AbortController();
  onInterrupt(() => stopping.abort(new Failure("aborted", "The writer is stopping.")));
  const files = new OpenFiles(await Hdf5Library.load(), (message) => log.warn("writer", message), locks);
  const board = new WorkBoard(
    link,
    settings.session,
    `${hostname()}:${Deno.pid}:${crypto.randomUUID().slice(0, 8)}`,
    leaseMs,
  );
  const running = new ExternalWriter(
    { streams: new RedisStreams(link, 0), board, files, log, compression, admit },
    settings,
    stopping.signal,
  );
  const onListen = ({ hostname, port }: Deno.NetAddr): void => say(`listening on http://${hostname}:${port}`);
  await using _server = port === undefined
    ? undefined
    : Deno.serve({ port, hostname: flags.host ?? "127.0.0.1", onListen }, (request) => status(running, request));
  await running.run(() =>
    say(
      `saving the scans of ${
        settings.session === undefined ? "every session" : `the session ${settings.session}`
      } from ${link.label}`,
    )
  );
}
