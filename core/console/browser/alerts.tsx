// What must reach someone who is looking elsewhere: a failure, a suspension, a question, a notice, and a request for the baton.
import { type Signal, useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { type Beamline, useBeamline } from "./beamline.ts";
import { plainError } from "./format.ts";
import { useKept } from "./kept.ts";
import { Button, Check } from "./parts.tsx";
import { runningItems } from "./question.tsx";
import type { Item } from "./wire.ts";

/** `key` tells one from the next of its kind. */
interface Alert {
  key: string;
  word: string;
  text: string;
}

/** The newest failure since the page was opened. It stands until the user next touches the page. */
function useFailure(line: Beamline): Item | undefined {
  const failure = useSignal<Item | undefined>(undefined);
  const seen = useRef<Set<string> | undefined>(undefined);
  const rows = line.history.value?.rows;
  const newest = line.historyPage.value === 1 ? rows : undefined;
  useEffect(() => {
    if (!newest) return;
    const fresh = newest.find(({ uid, status }) => status === "failed" && seen.current?.has(uid) === false);
    seen.current ??= new Set();
    for (const { uid } of newest) seen.current.add(uid);
    if (fresh) failure.value = fresh;
  }, [rows]);
  useEffect(() => {
    const over = new AbortController();
    for (const type of ["pointerdown", "keydown"]) addEventListener(type, () => failure.value = undefined, over);
    return () => over.abort();
  }, []);
  return failure.value;
}

function alertsOf(line: Beamline, failure: Item | undefined): Alert[] {
  const { held, suspended } = line.queue.value ?? {};
  const asking = line.hasBaton.value && line.clients.value?.rows.find((client) => client.operator_pending);
  return [
    asking && { key: asking.sessionid, word: "Baton requested", text: `${asking.data.fullname} asks for the baton.` },
    held && { key: held, word: "Held", text: held },
    suspended && { key: "suspended", word: "Suspended", text: suspended },
    ...runningItems(line).flatMap(({ name, question }) =>
      question ? [{ key: question.id, word: "Question", text: `${name} asks: ${question.text}` }] : []
    ),
    ...line.told.value.filter((text) => line.notices.value.includes(text)).map((text) => ({
      key: text,
      word: "Notice",
      text,
    })),
    failure && { key: failure.uid, word: "Failed", text: `${failure.name}: ${plainError(failure.error!)}` },
  ].filter((alert) => !!alert) as Alert[];
}

/** Keeps the tab's title, and notifies. Gives the user's choice of whether to be notified. */
export function useAlerts(title: string): Signal<boolean> {
  const line = useBeamline();
  const wanted = useKept("notify", true);
  const alerts = alertsOf(line, useFailure(line));
  const told = useRef<string[]>([]);
  const keys = alerts.map(({ key }) => key);
  useEffect(() => {
    document.title = alerts.length ? `⚠ ${alerts.map(({ word }) => word).join(", ")} – ${title}` : title;
    const fresh = alerts.filter(({ key }) => !told.current.includes(key));
    told.current = keys;
    if (!wanted.value || globalThis.Notification?.permission !== "granted") return;
    for (const { key, word, text } of fresh) {
      try {
        new Notification(`${word} – ${title}`, { body: text, tag: key }).onclick = () => focus();
      } catch { /* A phone's browser lets only a service worker notify. The title still tells. */ }
    }
  }, [title, JSON.stringify(keys)]);
  return wanted;
}

/** A browser asks for the permission only at a click. */
export function NotifyMe({ wanted }: { wanted: Signal<boolean> }): VNode {
  const line = useBeamline();
  const permission = useSignal(globalThis.Notification?.permission);
  async function choose(on: boolean): Promise<void> {
    wanted.value = on;
    if (!on) return;
    permission.value = await globalThis.Notification?.requestPermission();
    if (permission.value === "granted") return;
    line.notify("The browser does not allow notifications. They need its permission, and https or localhost.");
  }
  return (
    <Check label="Notify me of trouble" checked={wanted.value && permission.value === "granted"} onChange={choose} />
  );
}

export function Suspended(): VNode | null {
  const line = useBeamline();
  const reason = line.queue.value?.suspended;
  if (!reason) return null;
  const resume = (force: boolean): Promise<void> => line.attempt(line.api.post("/queue/resume?limit=0", { force }));
  const byPerson = reason.startsWith("Suspended by ");
  const force = (): unknown => confirm(`${reason} Let the scans go on all the same?`) && resume(true);
  return (
    <div class="banner warn" role="alert">
      {byPerson ? reason : `Suspended: ${reason} Scans go on by themselves when that is over.`}
      <Button class={byPerson ? "primary" : ""} {...line.needsBaton()} onClick={() => resume(false)}>Resume</Button>
      {!byPerson && line.user.value?.is_staff && <Button {...line.needsBaton()} onClick={force}>Override</Button>}
    </div>
  );
}
