import { dirname, join } from "../../base/path.ts";
import type { DataRoots } from "../policy/data-roots.ts";
import type { Location } from "../policy/policy-host.ts";
import type { KeyValues, Store } from "../../base/store/store.ts";
import { MANIFEST_NAME } from "./manifest.ts";

/** A dataset from its first scan until its manifest is written. */
export interface Dataset extends Pick<Location, "rootPath" | "proposal" | "collection" | "dataset" | "onClose"> {
  /** The policy's root path while it is open. That is its own, unless the path depends on the scan. */
  openAt: string;
  /** Its scans are among those that follow this one. */
  afterScanid: number;
  /** When it stopped taking scans, in milliseconds since 1970. */
  closedAt?: number;
}

/** Which datasets are open, which are being closed, and which folders take no scan ever again. */
export class Ledger {
  #unfinished: KeyValues<Dataset>;
  #closed: KeyValues<number>;

  constructor(store: Store, private readonly roots: DataRoots) {
    this.#unfinished = store.keyValues("datasets");
    this.#closed = store.keyValues("closed_datasets");
  }

  /** Oldest first. */
  get unfinished(): Dataset[] {
    return this.#unfinished.entries().map(([, dataset]) => dataset).sort((a, b) => a.afterScanid - b.afterScanid);
  }

  /** Whether `folder` is that of a closed dataset, or lies in one. A manifest says so too, should the store be lost. */
  async isClosed(folder: string): Promise<boolean> {
    for (let path = folder; path !== dirname(path); path = dirname(path)) if (this.#closed.get(path)) return true;
    return await this.roots.exists(join(folder, MANIFEST_NAME));
  }

  open({ rootPath, proposal, collection, dataset, onClose }: Location, openAt: string, afterScanid: number): void {
    if (onClose === "nothing" || this.#unfinished.get(rootPath)) return;
    this.#unfinished.set(rootPath, { rootPath, proposal, collection, dataset, onClose, openAt, afterScanid });
  }

  /** Closes what is open elsewhere than at `rootPath`, and says whether there was any. */
  closeAllBut(rootPath: string): boolean {
    const left = this.unfinished.filter(({ openAt, closedAt }) => !closedAt && openAt !== rootPath);
    for (const dataset of left) {
      this.#unfinished.set(dataset.rootPath, { ...dataset, closedAt: Date.now() });
      this.#closed.set(dataset.rootPath, Date.now());
    }
    return left.length > 0;
  }

  finish({ rootPath }: Dataset): void {
    this.#unfinished.set(rootPath, undefined);
  }
}
