// The state of the beamline as the agent last told it, and what this user is looking at.
import { computed, signal } from "@preact/signals";
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";
import { Address } from "./address.ts";
import type { Api } from "./api.ts";
import { kept } from "./kept.ts";
import { Latest } from "./latest.ts";
import type * as wire from "./wire.ts";

export const PAGE_ROWS = 50;
/** Each waiting item has six buttons, and thousands of those would slow the whole page. */
export const QUEUE_ROWS = 100;
const MAX_NOTICES = 4;
const TIMEOUT_MS = 6000;

export type View = "scans" | "sample" | "logbook" | "log" | "people" | "api";

export class Beamline {
  readonly connection = signal<"connecting" | "up" | "lost">("connecting");
  /** These count the times that the connection came up, that plugins changed and that samples did. */
  readonly epoch = signal(0);
  readonly pluginChanges = signal(0);
  readonly sampleChanges = signal(0);
  readonly notices = signal<string[]>([]);
  /** Those of the notices that actors have given. */
  readonly told = signal<string[]>([]);
  readonly log = signal<wire.LogRecord[]>([]);

  readonly address = new Address();
  readonly view = this.address.keep<View>("view", "scans");
  /** The name of the form that is open, and values that someone wants put into it. */
  readonly form = kept("form", "AscanSchema");
  readonly offered = signal<{ form: string; values: wire.Values } | undefined>(undefined);
  /** Without a choice, the plot follows the newest scan. */
  readonly chosenScan = this.address.scan;
  readonly overlays = this.address.keep<number[]>("overlays", []);
  readonly offeredPicture = signal<Blob | undefined>(undefined);
  readonly selectedMarks = signal<{ id: number; label: string; sample: string }[]>([]);
  readonly scanPage = signal(1);
  readonly historyPage = signal(1);
  readonly queueOffset = signal(0);
  /** Names in the saving bar that are typed, and not yet set. */
  readonly typedNames = signal<Partial<Record<wire.SavingPart, string>>>({});

  readonly me = this.#latest<wire.Client>(() => "/session/current");
  readonly user = this.#latest<{ login: string; is_staff: boolean }>(() => "/metadata/users/current");
  readonly clients = this.#latest<wire.Rows<wire.Client>>(() => "/session");
  readonly sessions = this.#latest<wire.Rows<wire.BlSession>>(() => "/metadata/sessions");
  /** In one piece, so that a change of rights is never seen half-way. */
  readonly access = new Latest<wire.Access>(async () => {
    await Promise.all([this.me, this.user, this.sessions].map((part) => part.refresh()));
    const error = this.me.error ?? this.user.error ?? this.sessions.error;
    if (error) throw new Error(error);
    return {
      staff: this.user.value!.is_staff,
      selected: this.me.value!.data.blsession,
      sessions: this.sessions.value!.rows,
    };
  });
  readonly samples = this.#latest<wire.Rows<{ sampleid: number; name: string }>>(() => "/metadata/samples");
  readonly hardware = this.#latest<wire.Rows<wire.Device>>(() => "/hardware");
  readonly groups = this.#latest<wire.Rows<{ name: string; objects: string[] }>>(() => "/hardware/groups");
  readonly actors = this.#latest<wire.Rows<wire.Actor>>(() => "/actors");
  readonly exported = this.#latest<Record<string, wire.Values | undefined>>(() => "/config");
  readonly saving = this.#latest<wire.Saving>(() => "/saving");
  readonly queue = this.#latest<wire.Queue>(() => `/queue?offset=${this.queueOffset}&limit=${QUEUE_ROWS}`);
  readonly tasks = this.#latest<wire.Rows<wire.Task>>(() => "/queue/tasks");
  readonly history = this.#latest<wire.Rows<wire.Item>>(() =>
    `/queue/history?page=${this.historyPage}&per_page=${PAGE_ROWS}`
  );
  readonly scans = this.#latest<wire.Rows<wire.Scan>>(() => `/scans?page=${this.scanPage}&per_page=${PAGE_ROWS}`);
  readonly writing = new Latest(() => this.api.get<wire.Writing>("/saving/writer", AbortSignal.timeout(TIMEOUT_MS)));

  /** What was pushed. It is kept apart from what was fetched, which may arrive later and be older. */
  readonly deviceUpdates = signal<Record<string, Partial<wire.Device>>>({});
  readonly itemUpdates = signal<Record<string, Partial<wire.Item>>>({});
  /** By scan, how often its results or jobs have changed. */
  readonly resultChanges = signal<Record<number, number>>({});
  readonly scanPoints = signal<Record<number, number>>({});

  readonly devices = computed(() =>
    this.hardware.value?.rows.map((device) => ({ ...device, ...this.deviceUpdates.value[device.id] })) ?? []
  );
  /** It changes whenever a motor is zeroed or reversed. */
  readonly calibrations = computed(() =>
    this.devices.value.map(({ properties: { offset, sign, limit_shift } }) => [offset, sign, limit_shift]).join()
  );
  readonly shownScan = computed(() => this.chosenScan.value ?? this.scans.value?.rows[0]?.scanid);
  readonly sample = computed(() => this.saving.value?.sample ?? "sample");
  readonly holder = computed(() => this.clients.value?.rows.find(({ operator }) => operator));
  readonly hasBaton = computed(() => !!this.me.value && this.holder.value?.sessionid === this.me.value.sessionid);

  constructor(readonly api: Api) {}

  #latest<T>(path: () => string): Latest<T> {
    return new Latest(() => this.api.get<T>(path()));
  }

  refreshAll(): void {
    for (const part of Object.values(this)) if (part instanceof Latest) part.refresh();
    this.epoch.value++;
  }

  pointsOf({ scanid, points }: wire.Scan): number {
    return Math.max(points, this.scanPoints.value[scanid] ?? 0);
  }

  /** The attributes of a button that needs the baton. */
  needsBaton(title?: string): { disabled: boolean; title?: string } {
    return this.hasBaton.value ? { disabled: false, title } : { disabled: true, title: "This needs the baton" };
  }

  followNewest(): void {
    [this.chosenScan.value, this.scanPage.value] = [undefined, 1];
    this.scans.refresh();
  }

  showScan(scanid: number): void {
    this.chosenScan.value = scanid;
    this.view.value = "scans";
  }

  /** A notice stays until it is dismissed: nobody may have been looking. */
  notify(text: string, byActor = false): void {
    if (byActor) this.told.value = [...this.told.value, text].slice(-MAX_NOTICES);
    this.notices.value = [...this.notices.value.filter((other) => other !== text), text].slice(-MAX_NOTICES);
  }

  dismiss(text: string): void {
    this.notices.value = this.notices.value.filter((other) => other !== text);
  }

  /** Shows the reason if the work fails. */
  async attempt(work: Promise<unknown>): Promise<void> {
    await work.catch((error) => this.notify(messageOf(error)));
  }
}

export const BeamlineContext = createContext<Beamline | undefined>(undefined);

export function useBeamline(): Beamline {
  return useContext(BeamlineContext)!;
}
