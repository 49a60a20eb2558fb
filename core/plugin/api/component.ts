import type * as v from "valibot";
import type { ComponentContext } from "./component-context.ts";
import { type Awaitable, branded, type Keys } from "./definition.ts";
import type { RequestContext, Route, RouteBuilder } from "./routes.ts";

export interface ComponentDefinition<Config = Record<string, unknown>> {
  /** The keys of its YAML file, beside `permissions`, `limits` and `actors`. */
  config?: v.GenericSchema<unknown, Config>;
  /** Keys of the config that clients can read at /api/config. */
  exportConfig?: (keyof NoInfer<Config> & string)[];
  /** The part of the URL after /api. The default is the folder's name. */
  baseUrl?: string;
  /** The default is the base URL. */
  namespace?: string;
  /** The actors that it cannot do without. `actors` in its YAML file maps each to a file, by default its namesake. */
  actors?: string[];
  routes?(route: RouteBuilder<Config>): Route[];
  /** Answers clients' Socket.IO events. What a handler returns is the acknowledgement. */
  on?: Record<string, (payload: unknown, context: RequestContext<Config, unknown, unknown>) => unknown>;
  /** What other components can call. */
  methods?: Record<string, (input: unknown, context: ComponentContext<Config>) => unknown>;
  /** Runs when the component is loaded. One that has it stays loaded, so it can leave tasks running. */
  setup?(context: ComponentContext<Config>): Awaitable<void>;
}

const KEYS: Keys<ComponentDefinition> = {
  routes: "function",
  setup: "function",
  config: "value",
  exportConfig: "value",
  baseUrl: "value",
  namespace: "value",
  actors: "value",
  on: "value",
  methods: "value",
};

/**
 * Defines a component: routes, events and config around a folder of actors. Export it from `component.ts`.
 *
 * ```ts
 * import { defineComponent, v } from "gimlet";
 *
 * export default defineComponent({
 *   config: v.object({ motor: v.string() }),
 *   routes: (route) => [
 *     route.get("/position", {
 *       handle: async ({ config, hardware }) => ({ at: await hardware.motor(config.motor).position() }),
 *     }),
 *   ],
 * });
 * ```
 */
export function defineComponent<Config = Record<never, never>>(
  definition: ComponentDefinition<Config>,
): ComponentDefinition<Config> {
  return branded("component", definition, KEYS);
}
