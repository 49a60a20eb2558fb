import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { shipped, VERSION } from "../../base/self.ts";
import { allRows } from "../../base/listing.ts";
import { type Metric, METRICS_TYPE, metricsText } from "../../base/metrics.ts";
import { Layouts } from "../../base/config/layout-config.ts";
import { readConfigFile } from "../../base/config/site.ts";
import { recordOf } from "../../base/record.ts";
import { LogRecord, WritingView } from "../answers.ts";
import { PYTHON_CLIENT } from "../python-client.ts";
import { respond } from "../responses.ts";
import { Anything, Message, type Route, route, rowsOf } from "../route.ts";
import { withoutNames } from "./saving-routes.ts";

const Lines = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(100_000));

function metricsOf({ queue, hardware, book, keeper: { relay } }: Agent, writing: WritingView): Metric[] {
  const each = (pick: (scan: WritingView["scans"][number]) => number | null): Metric["values"] =>
    writing.scans.map((scan) => [{ scanid: scan.scanid }, pick(scan)]);
  const states = WritingView.entries.state.options;
  return [
    { name: "info", help: "The version that is running.", values: [[{ version: VERSION }, 1]] },
    { name: "queue_running", help: "1 unless the queue is paused.", values: Number(queue.running) },
    { name: "queue_held", help: "1 while a failed clean-up holds the queue.", values: Number(queue.held !== null) },
    { name: "queue_waiting", help: "Items that are waiting.", values: queue.waiting.length },
    { name: "actors_running", help: "Items that are running.", values: queue.active.length },
    { name: "scans_total", help: "Scans that this site has started.", type: "counter", values: book.lastId },
    {
      name: "device_online",
      help: "1 for a device that answers.",
      values: [...hardware.devices.values()].map((d) => [{ device: d.name }, Number(!d.offlineBecause)]),
    },
    {
      name: "writer_state",
      help: "1 for the state that the writer is in.",
      values: states.map((state) => [{ state }, Number(state === writing.state)]),
    },
    {
      name: "writer_restarts_total",
      help: "Deaths of the writer with work in hand.",
      type: "counter",
      values: writing.restarts,
    },
    {
      name: "writer_troubles",
      help: "Scans whose journals are kept because they could not be saved whole.",
      values: writing.troubles.length,
    },
    { name: "redis_up", help: "1 unless publishing to Redis is failing.", values: relay ? Number(!relay.error) : null },
    { name: "redis_unpublished_scans", help: "Scans that Redis does not have whole.", values: relay?.backlog ?? null },
    { name: "data_free_bytes", help: "Free space on the data disk.", values: writing.free_bytes },
    { name: "journal_free_bytes", help: "Free space on the journal's disk.", values: writing.journal_free_bytes },
    {
      name: "writer_scan_state",
      help: "1 for the state of each scan's saving.",
      values: writing.scans.map(({ scanid, state }) => [{ scanid, state }, 1]),
    },
    {
      name: "writer_lag_bytes",
      help: "Bytes that the journal has and the file lacks.",
      values: each((scan) => scan.lag_bytes),
    },
    {
      name: "writer_lag_seconds",
      help: "For how long the file has been behind.",
      values: each((scan) => scan.lag_seconds),
    },
    {
      name: "writer_bytes_per_second",
      help: "The rate of the last commit.",
      values: each((scan) => scan.bytes_per_second),
    },
    {
      name: "writer_free_bytes",
      help: "Free space on the disk of each scan.",
      values: each((scan) => scan.free_bytes),
    },
  ];
}

/** How the agent is, and how it is set up. */
export function statusRoutes(agent: Agent, writing: () => Promise<WritingView>): Route[] {
  const { site, log, components, hardware, queue } = agent;
  const { beamline, title = `Gimlet ${beamline}`, monitor } = site.app;
  return [
    route({
      method: "get",
      path: "/api/health",
      summary: "Whether the agent is alive, and whether it needs attention",
      access: "public",
      output: v.object({
        status: v.picklist(["ok", "degraded"]),
        version: v.string(),
        offline_devices: v.number(),
        queue_held: v.boolean(),
        landlock: v.pipe(v.boolean(), v.description("Whether the kernel holds the sandboxes")),
        reasons: v.pipe(v.array(v.string()), v.description("Why it is degraded")),
        redis: v.nullable(v.object({ up: v.boolean(), unpublished_scans: v.number() })),
        writer: WritingView,
      }),
      async handle({ origin }) {
        const writer = await writing();
        const offline = [...hardware.devices.values()].filter(({ offlineBecause }) => offlineBecause).length;
        const { relay } = agent.keeper;
        const reasons = [
          agent.lock?.intact === false && "state/ has been removed or replaced. Restore it, and restart Gimlet.",
          agent.store.error && "The database cannot be written.",
          relay?.error && "Redis cannot be reached.",
          offline && "Devices are offline.",
          queue.held && "The queue is held.",
          (writer.free_bytes ?? 0) < site.app.saving.min_free_mb * 1e6 && "The data disk is full, or does not answer.",
          writer.troubles.length && "Scans could not be saved, and are kept in the journal.",
          !["idle", "writing"].includes(writer.state) && `The writer is ${writer.state}.`,
        ].filter(Boolean);
        return {
          status: reasons.length ? "degraded" : "ok",
          reasons,
          version: VERSION,
          offline_devices: offline,
          queue_held: queue.held !== null,
          landlock: !agent.sandboxes.pool.kernel.absentBecause,
          redis: relay ? { up: !relay.error, unpublished_scans: relay.backlog } : null,
          writer: origin?.staff ? writer : withoutNames(writer),
        };
      },
    }),
    route({
      method: "get",
      path: "/metrics",
      summary: "Figures for Prometheus",
      access: "public",
      output: "text/plain",
      handle: async () => respond(metricsText(metricsOf(agent, await writing())), METRICS_TYPE),
    }),
    route({
      method: "get",
      path: "/gimlet.py",
      summary: "The Python client, as one file",
      access: "public",
      output: "text/plain",
      handle: async () => respond(await Deno.readFile(shipped(PYTHON_CLIENT)), "text/plain; charset=utf-8"),
    }),
    route({
      method: "get",
      path: "/api/components/config",
      summary: "What a client needs before the login",
      access: "public",
      output: v.object({ beamline: v.string(), header_title: v.string(), auth: Anything, hardware: Anything }),
      handle: () => ({
        beamline,
        header_title: title,
        auth: { plugin: "PasswordAuthenticator" },
        hardware: { monitor },
      }),
    }),
    route({
      method: "get",
      path: "/api/config",
      summary: "The keys that each component exports from its config",
      access: "user",
      output: recordOf(v.string(), Anything),
      handle: async () =>
        Object.fromEntries((await components.surfaces()).map(({ name, exported }) => [name, exported])),
    }),
    route({
      method: "get",
      path: "/api/layout",
      summary: "The layouts of config/layouts.yml, for Daiquiri's client",
      access: "user",
      output: rowsOf(Anything),
      handle: () => allRows(readConfigFile(site.root, "layouts.yml").parse(Layouts).layouts),
    }),
    route({
      method: "get",
      path: "/api/logging",
      summary: "The agent's recent log, oldest first",
      access: "staff",
      query: v.object({ lines: v.optional(Lines, 100), offset: v.optional(Lines, 0) }),
      output: v.object({ logs: v.object({ user: v.array(LogRecord) }) }),
      handle({ query: { lines, offset } }) {
        const end = Math.max(0, log.recent.length - offset);
        return { logs: { user: log.recent.slice(Math.max(0, end - lines), end) } };
      },
    }),
    route({
      method: "post",
      path: "/api/logging/ui",
      summary: "Report a crash of a client",
      access: "user",
      quiet: true,
      body: v.object({ message: v.optional(v.string(), "") }),
      output: Message,
      handle: (
        { body, origin },
      ) => (log.warn("ui", `${origin.user}: ${body.message.slice(0, 1000)}`), { message: "Noted." }),
    }),
  ];
}
