import * as v from "valibot";
import { MODES, viewFor } from "../actors/item.ts";
import type { Launcher } from "../actors/launcher.ts";
import type { PluginFolders } from "../actors/plugin-folders.ts";
import type { Queue } from "../actors/queue.ts";
import { Failure } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import type { Components } from "../actors/components/components.ts";
import { recordOf } from "../base/record.ts";
import { Callable } from "./scan-services.ts";
import { service, type Services } from "./service.ts";

const Values = recordOf(v.string(), v.unknown());
const callback = v.optional(Callable);

const MAX_EVENT_CHARACTERS = 1_000_000;

/** Socket.IO gives these names a meaning of its own. */
const RESERVED_EVENTS = ["connect", "connect_error", "disconnect", "disconnecting", "newListener", "removeListener"];

export function componentServices(
  folders: PluginFolders,
  components: Components,
  launcher: Launcher,
  queue: Queue,
): Services {
  return {
    "actors.launch": service({
      only: "component",
      control: true,
      params: v.object({
        ...{ actor: v.string(), args: v.optional(Values, {}), extras: v.optional(Values) },
        ...{
          mode: v.optional(v.picklist(MODES), "next"),
          onStart: callback,
          onSuccess: callback,
          onError: callback,
          onRemove: callback,
        },
      }),
      async handle(
        { actor, args, extras, mode, ...callbacks },
        { plugin, origin, since, hold, requireControl, divert },
      ) {
        const release = hold!();
        try {
          const [file, selection] = [folders.actor(plugin, actor), launcher.select(args, origin)];
          const prepared = await launcher.prepare(file, selection, origin, { mode, extras, callbacks, release });
          // The baton may have changed hands during the check.
          requireControl();
          return divert ? await divert(prepared) : (await launcher.add(prepared, since)).uid;
        } catch (error) {
          release();
          throw error;
        }
      },
    }),
    "actors.wait": service({
      only: "component",
      params: v.object({ uid: v.string() }),
      async handle({ uid }, { plugin, origin, signal }) {
        if (queue.find(uid).component !== plugin) {
          throw new Failure("denied", "A component can wait for its own actors alone.");
        }
        return viewFor(await queue.ended(uid, signal), origin);
      },
    }),
    "component.emit": service({
      only: "component",
      params: v.object({
        event: v.pipe(
          v.string(),
          v.nonEmpty(),
          v.maxLength(255),
          v.notValues(RESERVED_EVENTS, "Socket.IO uses this name."),
        ),
        payload: v.optional(v.unknown()),
      }),
      handle({ event, payload }, { plugin, origin }) {
        if (toJson(payload).length > MAX_EVENT_CHARACTERS) {
          throw new Failure("too_large", `An event holds ${MAX_EVENT_CHARACTERS} characters at most.`);
        }
        components.emit(plugin, event, payload, origin);
      },
    }),
    "component.call": service({
      only: "component",
      params: v.object({ name: v.string(), method: v.string(), input: v.optional(v.unknown()) }),
      handle({ name, method, input }, { spec, origin, since, requireControl }) {
        if (spec.permissions.components.includes(name)) {
          return components.callMethod(name, method, input, { origin, since, requireControl });
        }
        throw new Failure(
          "denied",
          `No grant to call ${name}. Add it to permissions.components in ${spec.configLabel}.`,
        );
      },
    }),
  };
}
