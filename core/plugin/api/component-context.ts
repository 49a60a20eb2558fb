import type { Actors } from "../clients/actors-client.ts";
import type { Alerts } from "../clients/alerts-client.ts";
import type { DataFiles } from "../clients/data-files-client.ts";
import type { Hardware } from "../clients/hardware-client.ts";
import type { Metadata } from "../clients/metadata-client.ts";
import type { Saving } from "../clients/saving-client.ts";
import type { ScanFeed } from "./scans.ts";
import type { Storage } from "../clients/storage-client.ts";

/** What a component is given at each call. */
export interface ComponentContext<Config = Record<string, unknown>> {
  config: Config;
  hardware: Hardware;
  saving: Saving;
  metadata: Metadata;
  scans: ScanFeed;
  files: DataFiles;
  storage: Storage;
  actors: Actors;
  alerts: Alerts;
  /** Sends an event to every client in the component's Socket.IO namespace. */
  emit(event: string, payload?: unknown): Promise<void>;
  /** Calls one of another component's `methods`. */
  call(component: string, method: string, input?: unknown): Promise<unknown>;
}
