import type { Hardware } from "../clients/hardware-client.ts";
import type { ScanMetadata } from "../clients/scan-metadata.ts";
import { type Awaitable, branded } from "./definition.ts";

export interface SessionDefinition {
  /** Runs before every actor, in its sandbox and with its grants. What it returns is the actor's `controls`. */
  setup(context: { hardware: Hardware; scanMetadata: ScanMetadata }): Awaitable<Record<string, unknown> | void>;
}

/**
 * Defines the site's controls session, which `controls_session` in app.yml names.
 *
 * ```ts
 * import { defineSession } from "gimlet";
 *
 * export default defineSession({
 *   setup: ({ hardware }) => ({ centre: () => hardware.move({ samx: 0, samy: 0 }) }),
 * });
 * ```
 */
export function defineSession<D extends SessionDefinition>(definition: D & SessionDefinition): D {
  return branded("session", definition, { setup: "required" });
}
