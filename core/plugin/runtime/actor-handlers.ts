import { sleep } from "../../base/async.ts";
import { Failure, invalidFields, messageOf } from "../../base/errors.ts";
import { parseOrRefuse } from "../../base/validation.ts";
import type { ActorContext, ActorDefinition } from "../api/actor.ts";
import type { Steps } from "../api/parameters.ts";
import type { SessionDefinition } from "../api/session.ts";
import { dataFilesOf } from "../clients/data-files-client.ts";
import { hardwareOf } from "../clients/hardware-client.ts";
import { hostOf } from "../clients/host.ts";
import { metadataOf } from "../clients/metadata-client.ts";
import { savingOf } from "../clients/saving-client.ts";
import { newScanMetadata } from "../clients/scan-metadata.ts";
import { scansOf } from "../clients/scans-client.ts";
import { followDryRunClock } from "./dry-run-clock.ts";
import { parameterSteps } from "./schema-fields.ts";
import { checkArguments, describeActor, type FormCall, formContext, schemaOf } from "./form-checks.ts";
import type { Loader } from "./loader.ts";

type Args = Record<string, unknown>;

interface RunCall extends FormCall {
  args: Args;
  extras: Args;
  /** The file of the controls session. */
  session?: string;
}

interface AfterCall {
  file: string;
  host: unknown;
  args: Args;
  path: (string | number)[];
  saved: unknown;
}

const PROGRESS_EVERY_MS = 100;

/** The actor's own steps come first, so that its `after` comes last, when the shutter has been closed. */
function stepsOf(actor: ActorDefinition, args: Args): { path: AfterCall["path"]; value: unknown; steps: Steps }[] {
  const steps: Steps = {
    before: actor.before && ((_args, context) => actor.before!({ ...context, args })),
    after: actor.after && ((_args, context) => actor.after!({ ...context, args })),
  };
  return [{ path: [], value: args, steps }, ...parameterSteps(schemaOf(actor), args)];
}

async function run(loader: Loader, call: RunCall, signal: AbortSignal): Promise<unknown> {
  const actor = await loader.load<ActorDefinition>("actor", call.file);
  const host = hostOf(call.host);
  // The file may have changed while the item was waiting, so the arguments are checked against it as it is now.
  const { args, errors } = await checkArguments(actor, call, call.args);
  if (!args || Object.keys(errors).length) throw invalidFields("The arguments are not valid", errors);
  const extras = actor.extras ? parseOrRefuse(actor.extras, call.extras, "The extras are not valid") : call.extras;
  const { metatype = "experiment", additionalMetadata } = actor;
  const begun = await host<{ dryRun: boolean } | undefined>("run.begin", { args, metatype, additionalMetadata });
  const drySleep = begun?.dryRun ? await followDryRunClock(host) : undefined;

  const form = formContext(call);
  const { scanMetadata, gatherer } = newScanMetadata();
  const session = call.session ? await loader.load<SessionDefinition>("session", call.session) : undefined;
  const controls = await session?.setup({ hardware: form.hardware, scanMetadata }) ?? {};

  for (const { path, value, steps } of stepsOf(actor, args)) {
    // The `after` step is stored first, so that it runs whatever becomes of `before`, of us or of the agent.
    const step = steps.after && await host<number>("run.recordStep", { path });
    const saved = await steps.before?.(value, { hardware: form.hardware });
    if (step && saved !== undefined) await host("run.saveForStep", { step, saved });
  }

  // These are not awaited, so the actor's output is the only place for a refusal. After an abort all are refused.
  const tell = (method: string, params: unknown): void =>
    void host(method, params).catch((error) => signal.aborted || console.warn(`[${messageOf(error)}]`));
  let reported = -Infinity;
  const context: ActorContext = {
    ...form,
    args,
    extras,
    controls,
    scanMetadata,
    signal,
    dryRun: begun?.dryRun ?? false,
    scans: scansOf(host, gatherer, begun?.dryRun),
    saving: savingOf(host),
    metadata: metadataOf(host),
    files: dataFilesOf(host, signal),
    sleep: drySleep ?? ((seconds) => sleep(seconds, signal)),
    checkpoint: async () => await host("run.checkpoint"),
    progress(fraction, message) {
      if (fraction < 1 && message === undefined && performance.now() - reported < PROGRESS_EVERY_MS) return;
      reported = performance.now();
      tell("run.progress", { fraction, message });
    },
    set(name, value) {
      if (Object.hasOwn(args, name)) {
        throw new Error(`${name} is an argument, and arguments are fixed. Use another name.`);
      }
      tell("run.set", { name, value });
    },
    updateDataCollection: async (fields) => await host("run.updateDataCollection", fields),
  };
  return await actor.run(context);
}

async function after(loader: Loader, { file, host, args, path, saved }: AfterCall): Promise<void> {
  const actor = await loader.load<ActorDefinition>("actor", file);
  const step = stepsOf(actor, args).find((field) => field.path.join() === path.join());
  if (!step?.steps.after) {
    throw new Failure(
      "failed",
      `${path.length ? `The parameter ${path.join(".")}` : "The actor"} has no \`after\` step any more.`,
    );
  }
  await step.steps.after(step.value, { hardware: hardwareOf(hostOf(host)), saved });
}

/** `aborted` is the run's own signal: the agent still waits for the answer after it has asked the actor to stop. */
export function actorHandlers(loader: Loader, aborted: AbortSignal): Record<string, (call: never) => unknown> {
  const load = (call: FormCall): Promise<ActorDefinition> => loader.load("actor", call.file);
  return {
    "actor.run": (call: RunCall) => run(loader, call, aborted),
    "actor.load": async (call: FormCall) => void await load(call),
    "actor.after": (call: AfterCall) => after(loader, call),
    "actor.describe": async (call: FormCall) => await describeActor(await load(call), call),
    "actor.check": async (call: FormCall & { data: Args; partial: boolean }) => {
      const actor = await load(call);
      const checked = await checkArguments(actor, call, call.data, call.partial);
      return { ...checked, collects: actor.metatype !== null, debug: actor.debug };
    },
    "actor.savePreset": async (call: FormCall & { name: string; data: Args }) => {
      const actor = await load(call);
      await actor.savePreset?.(call.name, call.data, formContext(call));
      return actor.savePreset !== undefined;
    },
  };
}
