import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { allRows } from "../../base/listing.ts";
import type { Rule } from "../../hardware/interlocks.ts";
import { Line } from "../../model/records.ts";
import { InterlockView } from "../answers.ts";
import { type Route, route, rowsOf } from "../route.ts";

const MAX_OVERRIDE_SECONDS = 86_400;

export function interlockRoutes({ gate: { interlocks }, hardware }: Agent): Route[] {
  function viewOf(rule: Rule): v.InferOutput<typeof InterlockView> {
    const { name, override } = rule;
    const shown = interlocks.isInForce(rule)
      ? null
      : { user: override!.user, reason: override!.reason, until: override!.until };
    return { name, ...hardware.config.interlocks[name]!, override: shown };
  }

  const overriding = {
    path: "/api/config/interlocks/:name/override",
    access: "staff",
    params: v.object({ name: v.string() }),
    output: InterlockView,
  } as const;
  return [
    route({
      method: "get",
      path: "/api/config/interlocks",
      summary: "The interlocks of hardware.yml, and who has overridden them",
      access: "user",
      output: rowsOf(InterlockView),
      handle: () => allRows(interlocks.rules.map(viewOf)),
    }),
    route({
      ...overriding,
      method: "put",
      summary: "Set an interlock aside for some `seconds`, or until the agent ends. It goes into the audit log",
      body: v.strictObject({
        seconds: v.pipe(v.number(), v.gtValue(0), v.maxValue(MAX_OVERRIDE_SECONDS)),
        reason: v.pipe(Line, v.nonEmpty("Say why.")),
      }),
      handle({ params, body, origin }) {
        const rule = interlocks.get(params.name);
        interlocks.override(rule, origin.user, body.seconds, body.reason);
        return viewOf(rule);
      },
    }),
    route({
      ...overriding,
      method: "delete",
      summary: "Put an interlock back in force",
      handle({ params, origin }) {
        const rule = interlocks.get(params.name);
        interlocks.override(rule, origin.user, 0, "");
        return viewOf(rule);
      },
    }),
  ];
}
