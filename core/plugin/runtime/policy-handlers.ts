import { Failure, invalidFields } from "../../base/errors.ts";
import { byField } from "../../base/validation.ts";
import { isRecord } from "../../base/json.ts";
import { quote, suggest } from "../../base/text.ts";
import type { PolicyChange, PolicyContext, PolicyDefinition } from "../api/policy.ts";
import type { Loader } from "./loader.ts";
import { checkSettings } from "./settings.ts";

type Values = Record<string, unknown>;
type PolicyCall = PolicyContext<Values> & { file: string };

/** A key that is undefined would not reach the agent, which takes null for "back to its default". */
function sendable<Change extends PolicyChange<Values>>(change: Change): Change {
  const marked = (given: unknown): unknown =>
    isRecord(given) ? Object.fromEntries(Object.entries(given).map(([key, value]) => [key, value ?? null])) : given;
  return isRecord(change) ? { ...change, values: marked(change.values), state: marked(change.state) } : change;
}

export function policyHandlers(loader: Loader): Record<string, (call: never) => unknown> {
  async function open({ file, ...given }: PolicyCall): Promise<[PolicyDefinition, PolicyContext<Values>]> {
    const policy = await loader.load<PolicyDefinition>("policy", file);
    const { value, problems } = checkSettings(policy.values, given.values);
    if (problems.length) throw invalidFields("The saving values are not valid", byField(problems));
    return [policy, { ...given, values: value as Values }];
  }

  return {
    "policy.load": async ({ file, values }: PolicyCall) => {
      const policy = await loader.load<PolicyDefinition>("policy", file);
      return checkSettings(policy.values, values).problems;
    },
    "policy.locate": async (call: PolicyCall & { scan: { name?: string; number?: number }; describe: boolean }) => {
      const [policy, context] = await open(call);
      const location = await policy.locate(context, call.scan);
      if (!isRecord(location)) {
        throw new Failure("broken", `The ${policy.name} policy's locate must return a location.`);
      }
      // The properties see what `locate` has just settled, such as the number of the dataset.
      const settled = { ...context, values: { ...context.values, ...location.values } };
      settled.state = { ...context.state, ...location.state };
      const properties: Values = {};
      for (const [name, compute] of call.describe ? Object.entries(policy.properties ?? {}) : []) {
        properties[name] = await compute(settled);
      }
      return { location: sendable(location), policy: policy.name, values: settled.values, properties };
    },
    "policy.command": async (call: PolicyCall & { name: string; args: Values }) => {
      const [{ commands = {}, name }, context] = await open(call);
      if (Object.hasOwn(commands, call.name)) return sendable(await commands[call.name]!(call.args, context));
      const choices = suggest(call.name, Object.keys(commands));
      throw new Failure("invalid", `The ${name} policy has no command ${quote(call.name)}. ${choices}`);
    },
  };
}
