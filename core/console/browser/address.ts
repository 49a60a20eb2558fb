// The view is in the page's address, so a link, a reload and the Back button all give what was on the screen.
import { batch, effect, type ReadonlySignal, type Signal, signal } from "@preact/signals";
import { kept } from "./kept.ts";

/** Browsers refuse a page that rewrites its address too often, as a slider would. */
const WRITE_EVERY_MS = 150;

/** The terms that name scans. A new visit starts without them. */
const OF_THIS_VISIT = ["scan", "overlays", "laid"];

type Terms = ReadonlyMap<string, string>;

const textOf = (value: unknown): string => typeof value === "string" ? value : JSON.stringify(value);

/** Anyone can type an address, so what has not the type of the default is passed over. */
function valueOf<T>(text: string | undefined, initial: T): T {
  if (text === undefined || typeof initial === "string") return (text ?? initial) as T;
  try {
    const value = JSON.parse(text);
    return value?.constructor === (initial as object).constructor ? value : initial;
  } catch {
    return initial;
  }
}

export class Address {
  /** The scan that was chosen. Without one, the plot follows the newest. */
  readonly scan = signal<number | undefined>(undefined);

  /** Whatever differs from its default. */
  #terms = signal<Terms>(new Map());
  #settings = new Map<string, { value: Signal<unknown>; initial: unknown }>();
  #last = kept("last view", "");

  constructor() {
    if (location.hash) this.#read();
    else this.#open(this.#last.value);
  }

  /** A part of the view. One whose key ends in `@` and a scan's id belongs to that scan alone. */
  keep = <T>(key: string, initial: T): Signal<T> => {
    if (!this.#settings.has(key)) {
      const value = signal(valueOf(this.#terms.peek().get(key), initial));
      this.#settings.set(key, { value, initial });
      value.subscribe((now) => this.#set(key, textOf(now) === textOf(initial) ? undefined : textOf(now)));
    }
    return this.#settings.get(key)!.value as Signal<T>;
  };

  reset(): void {
    this.#open("");
  }

  linkTo(scanid: number | undefined): string {
    const terms = [...this.#terms.value].filter(([key]) => !key.includes("@") || key.endsWith(`@${scanid}`));
    const hash = String(new URLSearchParams([...scanid ? [["scan", String(scanid)]] : [], ...terms]));
    return `${location.origin}${location.pathname}${hash && `#${hash}`}`;
  }

  /** Keeps the address and the view alike, until the function that it returns is called. */
  follow(shown: ReadonlySignal<number | undefined>): () => void {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let chosen = this.scan.value;
    const write = (): void => {
      timer = undefined;
      // A link shows the scan that was on the screen. The state, which only a reload has, says to go on following.
      const state = { following: this.scan.value === undefined };
      history[chosen === this.scan.value ? "replaceState" : "pushState"](state, "", this.linkTo(shown.value));
      chosen = this.scan.value;
      const lasting = [...this.#terms.value].filter(([key]) => !key.includes("@") && !OF_THIS_VISIT.includes(key));
      this.#last.value = String(new URLSearchParams(lasting));
    };
    const stop = effect(() => {
      this.linkTo(this.scan.value ?? shown.value);
      timer ??= setTimeout(write, WRITE_EVERY_MS);
    });
    const read = (): void => {
      this.#read();
      chosen = this.scan.value;
    };
    addEventListener("popstate", read);
    return () => {
      stop();
      clearTimeout(timer);
      removeEventListener("popstate", read);
    };
  }

  #read(): void {
    const hash = location.hash.slice(1);
    const terms = new URLSearchParams(hash);
    // A link that logs in is no view.
    if (terms.has("code")) return;
    const scan = terms.get("scan") ?? "";
    this.scan.value = /^\d{1,15}$/.test(scan) && !history.state?.following ? Number(scan) : undefined;
    this.#open(hash);
  }

  #open(hash: string): void {
    const terms = new Map(new URLSearchParams(hash));
    terms.delete("scan");
    batch(() => {
      this.#terms.value = terms;
      for (const [key, { value, initial }] of this.#settings) value.value = valueOf(terms.get(key), initial);
    });
  }

  #set(key: string, text: string | undefined): void {
    const terms = new Map(this.#terms.peek());
    if (terms.get(key) === text) return;
    if (text === undefined) terms.delete(key);
    else terms.set(key, text);
    this.#terms.value = terms;
  }
}
