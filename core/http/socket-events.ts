// What the agent tells its Socket.IO clients, in the namespaces and shapes of Daiquiri.
import type { Origin } from "../people/access/origin.ts";
import type { Agent } from "../agent/agent.ts";
import { startTimer } from "../base/async.ts";
import { type DeviceView, deviceView } from "../hardware/device-view.ts";
import { maySee } from "../people/records/scope.ts";
import { progressOf } from "./routes/scan-routes.ts";

export const CORE_NAMESPACES = ["/", "/app", "/hardware", "/metadata", "/queue", "/saving", "/scans", "/session"];

/** Fast events are thinned to this pace. Only what is displayed is thinned: each event has the latest state. */
const THIN_MS = 100;

/** Daiquiri's clients take an actor's output whole each time, so only its end is sent. */
const OUTPUT_CHARACTERS = 20_000;

export type Broadcast = (namespace: string, event: string, payload: unknown, to?: (origin: Origin) => boolean) => void;

export function deviceEvents({ id, properties, online, locked, error }: DeviceView): [string, object][] {
  return [["change", { id, data: properties }], ["online", { id, state: online, error }], ["locked", {
    id,
    state: locked,
  }]];
}

/** Forwards the agent's events. Returns the function that stops it. */
export function forwardEvents(agent: Agent, broadcast: Broadcast): () => void {
  const { baton, hardware, queue, book, saving, samples, log } = agent;
  const pending = new Map<string, { send(): void; cancel(): void }>();
  function thinned(key: string, send: () => void): void {
    const cancel = pending.get(key)?.cancel ?? startTimer(THIN_MS, () => flush(key));
    pending.set(key, { send, cancel });
  }
  function flush(key: string): void {
    const event = pending.get(key);
    pending.delete(key);
    event?.cancel();
    event?.send();
  }

  const shown = new Map(
    [...hardware.devices.values()].map((device) => [device.name, deviceEvents(deviceView(device))]),
  );
  const stops = [
    baton.events.listen((event) => broadcast("/session", "message", event)),
    hardware.changes.listen(({ now }) =>
      thinned(`device ${now.id}`, () => {
        const [before, events] = [shown.get(now.id) ?? [], deviceEvents(now)];
        shown.set(now.id, events);
        events.forEach((event, i) =>
          JSON.stringify(event) === JSON.stringify(before[i]) || broadcast("/hardware", ...event)
        );
      })
    ),
    hardware.reconfigured.listen(() => broadcast("/app", "reloader", { type: "hardware" })),
    queue.events.listen(({ type, item }) => {
      if (!item) return broadcast("/queue", "message", { type: "queue_changed", message: "The queue changed" });
      const { uid, name, status } = item;
      const own = (origin: Origin): boolean => maySee(origin, item.origin);
      if (type === "output") {
        return thinned(
          `output ${uid}`,
          () => broadcast("/queue", "actor_output", { uuid: uid, output: item.stdout.slice(-OUTPUT_CHARACTERS) }, own),
        );
      }
      if (type === "progress") {
        return thinned(
          `progress ${uid}`,
          () => {
            const { progress, message } = item;
            broadcast("/queue", "actor_progress", { uid, progress, message }, own);
            broadcast("/queue", "actor_progress", { uid, progress, message: null }, (origin) => !own(origin));
          },
        );
      }
      for (const kind of ["output", "progress"]) flush(`${kind} ${uid}`);
      if (type === "ended" && item.datacollectionid) broadcast("/metadata", "message", { type: "datacollection" });
      if (type === "notice" || type === "overdue") {
        const text = type === "notice" ? `${name} says: ${item.notice!.text}` : `${name} may be stuck. ${item.overdue}`;
        broadcast("/queue", "actor_notice", { uid, text }, own);
      }
      // A loop may call a hundred actors in a second.
      if (type === "called") {
        return thinned(`called ${uid}`, () => broadcast("/queue", "actor_called", { uid }));
      }
      const what = type === "ended" ? status : type;
      broadcast("/queue", "message", { type: `actor_${what}`, message: `${name} ${what}`, uid });
    }),
    book.events.listen(({ type, scan }) => {
      const { scanid, title } = scan;
      const send = (event: string, payload: object): void =>
        broadcast("/scans", event, { scanid, ...payload }, (origin) => maySee(origin, scan));
      if (type === "new_data") {
        return thinned(`scan ${scanid}`, () => send(type, { progress: progressOf(scan), points: scan.points }));
      }
      flush(`scan ${scanid}`);
      send(type, { title, status: scan.status });
    }),
    agent.results.events.listen(({ scan, scan: { scanid } }) =>
      thinned(`result ${scanid}`, () => broadcast("/scans", "new_result", { scanid }, (origin) => maySee(origin, scan)))
    ),
    saving.changes.listen(({ view, holder }) =>
      broadcast("/saving", "change", view, ({ staff, session }) => staff || !holder || holder === session?.proposal)
    ),
    samples.changes.listen((change) =>
      broadcast(
        "/metadata",
        "message",
        { type: change.type === "samples" ? "sample" : "subsample" },
        (origin) => maySee(origin, change),
      )
    ),
    agent.logbook.notes.changes.listen((note) =>
      broadcast("/metadata", "message", { type: "note", proposal: note.proposal }, (origin) => maySee(origin, note))
    ),
    agent.collections.announcements.listen(({ sessionid, ...event }) =>
      broadcast("/metadata", "message", { type: "datacollection", ...event }, (origin) => maySee(origin, { sessionid }))
    ),
    log.records.listen((record) =>
      broadcast(
        "/app",
        "log_record",
        record,
        (origin) =>
          origin.staff ||
          (record.level === "ERROR" &&
            (record.type === "hardware" || maySee(origin, { sessionid: record.sessionid ?? null }))),
      )
    ),
  ];
  return () => [...stops, ...[...pending.values()].map(({ cancel }) => cancel)].forEach((stop) => stop());
}
