// Sends a logbook's entries to ICAT+, with the requests of pyicat-plus's `send_message` and `send_binary_data`.
import { hostname } from "node:os";
import { endsWithin } from "../base/async.ts";
import type { AppConfig } from "../base/config/app-config.ts";
import { messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { VERSION } from "../base/self.ts";
import { isoTime } from "../base/time.ts";
import { RetriedTask } from "../data/catalogue/retried-task.ts";
import { type Entry, noteEntry } from "./logbook-entry.ts";
import { dataUrlOf } from "./note-picture.ts";
import type { Note, Notes } from "./notes.ts";

/** Entries other than notes wait in memory, and the oldest give way. */
const MAX_PASSING = 5000;
const LAST_TRY_MS = 1000;

/** At each try, of a proposal that ICAT may not know yet. More than one, since an entry may itself be at fault. */
const MAX_REFUSALS = 3;

/** `refused` says that ICAT is there, and will not have this entry. */
interface SendError {
  reason: string;
  refused: boolean;
}

/** The end of a request's path, and its body but for what all have. */
interface IcatEvent {
  route: "notification" | "base64";
  fields: object;
}

function eventOf({ kind, time, author, text, detail, status }: Entry): IcatEvent {
  const isBad = kind === "failure" || status === "FAILED";
  const words = kind === "note"
    ? `${author}: ${text || "a picture"}`
    : `${text}${status ? `: ${status.toLowerCase()}` : ""}`;
  const fields = {
    type: kind === "note" ? "annotation" : "notification",
    category: kind === "note" ? "comment" : isBad ? "error" : "info",
    content: [{ format: "plainText", text: detail ? `${words}. ${detail}` : words }],
    creationDate: isoTime(new Date(time * 1000)),
  };
  return { route: "notification", fields };
}

/** Nothing waits for it. A note stays marked in the store until ICAT has taken it. */
export class IcatLogbook {
  readonly task = new RetriedTask((signal) => this.#sendAll(signal));
  /** Why nothing gets through, and why the last entry of each proposal was refused. */
  #away?: string;
  #refusals = new Map<string, string | undefined>();
  /** The proposals of which ICAT has taken an entry. */
  #known = new Set<string>();
  #passing = new Set<{ proposal: string; entry: Entry }>();

  constructor(private readonly app: AppConfig, private readonly notes: Notes, private readonly log: Log) {
    notes.changes.listen(({ icat }) => icat === "waiting" && this.task.ask());
  }

  /** The ESRF's test proposals have no logbook. A beamline may itself be called "test". */
  takes(proposal: string): boolean {
    const isTest = /^(tmp|temp|test)/.test(proposal) && !proposal.startsWith(this.app.beamline.toLowerCase());
    return Boolean(this.app.icat_logbook) && !isTest;
  }

  /** Why ICAT's logbook of a proposal is behind. */
  errorOf(proposal: string): string | undefined {
    return this.takes(proposal) ? this.#away ?? this.#refusals.get(proposal) : undefined;
  }

  pass(proposal: string | undefined, entry: Entry): void {
    if (!proposal || !this.takes(proposal)) return;
    if (this.#passing.add({ proposal, entry }).size > MAX_PASSING) {
      this.#passing.delete(this.#passing.values().next().value!);
    }
    this.task.ask();
  }

  async close(): Promise<void> {
    if (this.#passing.size && !this.#away) await endsWithin(LAST_TRY_MS, this.task.tried());
    this.task.stop();
  }

  async #sendAll(signal: AbortSignal): Promise<boolean> {
    if (!this.app.icat_logbook) return true;
    let kept = false;
    // A note that is refused holds up no other.
    for (const noteid of this.notes.waiting()) {
      const failure = await this.#sendNote(this.notes.get(noteid), signal);
      if (!failure) await this.notes.markSent(noteid);
      else if (failure.refused) kept = true;
      else return false;
    }
    const refusals = new Map<string, number>();
    for (const passing of this.#passing) {
      const { proposal, entry } = passing;
      if ((refusals.get(proposal) ?? 0) >= MAX_REFUSALS) continue;
      const failure = await this.#send(proposal, eventOf(entry), signal);
      if (failure?.refused === false) return false;
      // A proposal is announced by another way, and ICAT refuses its entries until that has got through.
      if (!failure || this.#known.has(proposal)) this.#passing.delete(passing);
      else refusals.set(proposal, (refusals.get(proposal) ?? 0) + 1);
    }
    return !kept && refusals.size === 0;
  }

  async #sendNote(note: Note, signal: AbortSignal): Promise<SendError | undefined> {
    const { noteid, proposal, text_sent } = note;
    if (!text_sent) {
      const failure = await this.#send(proposal, eventOf(noteEntry(note)), signal);
      if (failure || text_sent === null) return failure;
      await this.notes.markTextSent(noteid);
    }
    const fields = { base64: dataUrlOf(this.notes.pictureOf(noteid)!) };
    return await this.#send(proposal, { route: "base64", fields }, signal);
  }

  async #send(proposal: string, event: IcatEvent, signal: AbortSignal): Promise<SendError | undefined> {
    const failure = await this.#post(proposal, event, signal);
    signal.throwIfAborted();
    if (failure && failure.reason !== this.errorOf(proposal)) {
      this.log.warn("icat", `ICAT's logbook of ${proposal} is behind. ${failure.reason} Its notes are kept.`);
    }
    if (!failure) this.#known.add(proposal);
    this.#away = failure?.refused === false ? failure.reason : undefined;
    if (!this.#away) this.#refusals.set(proposal, failure?.reason);
    return failure;
  }

  async #post(
    proposal: string,
    { route, fields }: IcatEvent,
    signal: AbortSignal,
  ): Promise<SendError | undefined> {
    const { url, token: configured, timeout_seconds } = this.app.icat_logbook!;
    const token = encodeURIComponent(Deno.env.get("GIMLET_ICAT_TOKEN") || configured || "");
    if (!token) return { reason: "It has no token. Set GIMLET_ICAT_TOKEN, or icat_logbook.token.", refused: false };
    const query = new URLSearchParams({ investigationName: proposal, instrumentName: this.app.beamline.toLowerCase() });
    try {
      const { ok, status, body } = await fetch(
        `${url.replace(/\/$/, "")}/dataacquisition/${token}/${route}?${query}`,
        {
          method: "POST",
          headers: { "content-type": "application/json", accept: "application/json" },
          body: JSON.stringify({ ...fields, machine: hostname(), software: `gimlet_v${VERSION}` }),
          redirect: "manual",
          signal: AbortSignal.any([signal, AbortSignal.timeout(Math.ceil(timeout_seconds * 1000))]),
        },
      );
      await body?.cancel();
      if (ok) return undefined;
      const hint = status < 500 ? " Check the address, the token, and that ICAT knows the proposal." : "";
      // Its own fault may be about this one entry too. Only a gateway's says that it is away.
      return { reason: `It answers ${status}.${hint}`, refused: ![408, 429, 502, 503, 504].includes(status) };
    } catch (error) {
      // The runtime's message may quote the address, which has the token.
      const cause = messageOf((error as Error).cause ?? error).replaceAll(token, "…");
      return { reason: `It cannot be reached: ${cause.replace(/ from \S+/, "").replace(/\.?$/, ".")}`, refused: false };
    }
  }
}
