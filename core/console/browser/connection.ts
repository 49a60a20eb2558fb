// Keeps a Beamline true: by the agent's updates while the connection stands, and by asking for everything when it returns.
import type { Signal } from "@preact/signals";
import { Manager, type Socket } from "socket.io-client";
import type { Beamline } from "./beamline.ts";
import { plainError } from "./format.ts";
import type { Latest } from "./latest.ts";
import type { Device, LogRecord } from "./wire.ts";

/** The writer's state is not pushed. Asking for it also finds a dead line long before the socket would. */
const POLL_MS = 2000;
const DENIED = "Your request for the baton was denied.";
export const LOG_LINES = 500;

function patch<T>(updates: Signal<Record<string, Partial<T>>>, key: string, change: Partial<T>): void {
  updates.value = { ...updates.value, [key]: { ...updates.value[key], ...change } };
}

function refreshing(...parts: Pick<Latest<unknown>, "refresh">[]): () => void {
  return () => parts.forEach((part) => part.refresh());
}

function listen(line: Beamline, open: (namespace: string) => Socket): void {
  open("/session").on("message", ({ type, sessionid }) => {
    line.clients.refresh();
    if (sessionid !== line.me.value?.sessionid) return;
    // Whatever this client does next with the baton, the denial is no longer how things stand.
    if (type === "deny_control") line.notify(DENIED);
    else line.dismiss(DENIED);
  })
    .on("access", () => line.refreshAll())
    // The agent closes the socket of a login that has ended, and any request then says so.
    .on("disconnect", (reason) => reason === "io server disconnect" && line.me.refresh());
  open("/hardware")
    .on("change", ({ id, data }) => patch<Device>(line.deviceUpdates, id, { properties: data }))
    .on("online", ({ id, state, error }) => patch<Device>(line.deviceUpdates, id, { online: state, error }))
    .on("locked", ({ id, state }) => patch<Device>(line.deviceUpdates, id, { locked: state }));
  open("/queue")
    .on("message", ({ type, uid }) => {
      line.queue.refresh();
      if (line.tasks.value?.total) line.tasks.refresh();
      if (!uid || type === "actor_added" || type === "actor_started") return;
      line.history.refresh();
      const { [uid as string]: _ended, ...others } = line.itemUpdates.value;
      line.itemUpdates.value = others;
    })
    .on("actor_called", refreshing(line.queue))
    .on("actor_notice", ({ text }) => line.notify(text, true))
    .on("actor_output", ({ uuid, output }) => patch(line.itemUpdates, uuid, { stdout: output }))
    .on("actor_progress", ({ uid, progress, message }) => patch(line.itemUpdates, uid, { progress, message }));
  function countResultChange({ scanid }: { scanid: number }): void {
    const counts = line.resultChanges.value;
    line.resultChanges.value = { ...counts, [scanid]: (counts[scanid] ?? 0) + 1 };
  }
  open("/scans")
    .on("new_scan", refreshing(line.scans, line.saving))
    .on("new_data", ({ scanid, points }) => line.scanPoints.value = { ...line.scanPoints.value, [scanid]: points })
    .on("new_result", countResultChange)
    .on("job", countResultChange)
    .on("end_scan", refreshing(line.scans));
  open("/saving").on("change", refreshing(line.saving));
  open("/metadata").on("message", () => (line.samples.refresh(), line.sampleChanges.value++));
  open("/app")
    .on("reloader", ({ type }) => {
      if (type === "hardware") line.refreshAll();
      else refreshing(line.actors, line.exported)();
      line.pluginChanges.value++;
    })
    .on("log_record", (record: LogRecord) => {
      line.log.value = [...line.log.value, record].slice(-LOG_LINES);
      if (record.level === "ERROR") {
        line.notify(record.type === "actor" ? plainError(record.message) : record.message);
      }
    });
}

/** Returns the function that ends it. */
export function connect(line: Beamline): () => void {
  const manager = new Manager({
    transports: ["websocket", "polling"],
    tryAllTransports: true,
    reconnectionDelayMax: 2000,
  });
  const sockets: Socket[] = [];

  function judge(): void {
    const up = sockets.every(({ connected }) => connected) && !line.writing.error;
    const before = line.connection.value;
    if (up && before !== "up") {
      line.itemUpdates.value = line.scanPoints.value = {};
      line.refreshAll();
    }
    if (up || before === "up") line.connection.value = up ? "up" : "lost";
  }

  listen(line, (namespace) => {
    const socket = manager.socket(namespace, { auth: { token: line.api.token } });
    sockets.push(socket);
    return socket.on("connect", judge).on("disconnect", judge);
  });

  async function poll(): Promise<void> {
    await line.writing.refresh();
    if (line.connection.value === "connecting") line.connection.value = "lost";
    judge();
    if (line.writing.error) return;
    // The library does not come back by itself to a namespace that the agent has closed.
    for (const socket of sockets) if (!socket.active) socket.connect();
    if (line.queue.value?.current) line.queue.refresh();
    for (const part of [line.me, line.access, line.clients, line.queue, line.scans, line.hardware]) {
      if (part.error) part.refresh();
    }
  }
  let polling: Promise<void> | undefined;
  const timer = setInterval(() => polling ??= poll().finally(() => polling = undefined), POLL_MS);
  // A token that has expired is found out at once.
  line.me.refresh();

  return () => {
    clearInterval(timer);
    for (const socket of sockets.splice(0)) socket.off().disconnect();
  };
}
