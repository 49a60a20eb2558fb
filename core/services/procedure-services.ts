// What makes a procedure of an actor: it calls others, asks a person, and gives notice.
import * as v from "valibot";
import { findCallee } from "./callee.ts";
import type { Components } from "../actors/components/components.ts";
import type { PluginFolders } from "../actors/plugin-folders.ts";
import type { Questions } from "../actors/questions.ts";
import type { Runner } from "../actors/runner.ts";
import type { Log } from "../base/log.ts";
import { recordOf } from "../base/record.ts";
import { unixNow } from "../base/time.ts";
import { Callable } from "./scan-services.ts";
import { service, type Services } from "./service.ts";

const Values = recordOf(v.string(), v.unknown());
const Text = v.pipe(v.string(), v.nonEmpty("Say something."), v.maxLength(2000));
const A_WEEK = 7 * 86_400;

/** A loop may give the same notice at each turn. */
const REPEAT_SECONDS = 600;

export function procedureServices(
  folders: PluginFolders,
  components: Components,
  runner: Runner,
  questions: Questions,
  log: Log,
): Services {
  return {
    "actors.run": service({
      only: "actor",
      awaited: true,
      params: v.object({ actor: v.string(), args: v.optional(Values, {}) }),
      async handle({ actor, args }, { run, signal }) {
        const [component, name] = await findCallee(folders, components, run!, actor);
        return await runner.call(run!, component, name, args, signal);
      },
    }),
    "run.ask": service({
      only: "actor",
      awaited: true,
      params: v.object({
        text: Text,
        schema: v.nullable(Values),
        timeout: v.optional(v.pipe(v.number(), v.gtValue(0), v.maxValue(A_WEEK))),
        check: Callable,
      }),
      handle({ check, ...asked }, { run, signal }) {
        const problemsOf = async (value: unknown): Promise<string[]> =>
          v.parse(v.array(v.string()), await check(value));
        return questions.ask(run!.tree, { ...asked, check: problemsOf }, signal);
      },
    }),
    "run.notify": service({
      only: "actor",
      afterAbort: true,
      params: v.object({ text: Text }),
      handle({ text }, { run, origin }) {
        const { tree, item } = run!;
        tree.print(`[Notice: ${text}]\n`);
        const last = tree.item.notice;
        if (last?.text === text && unixNow() - last.time < REPEAT_SECONDS) return;
        tree.item.notice = { text, time: unixNow() };
        log.write("WARNING", "actor", `${item.name}: ${text}`, origin);
        tree.hooks.tell("notice");
      },
    }),
  };
}
