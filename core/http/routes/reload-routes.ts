import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { reloadConfig } from "../../agent/reload.ts";
import { type Route, route } from "../route.ts";

const Names = v.array(v.string());

const ReloadState = v.object({
  pending: v.pipe(Names, v.description("The files with edits that a reload would apply")),
});

export function reloadRoutes(agent: Agent): Route[] {
  return [
    route({
      method: "get",
      path: "/api/config/reload",
      summary: "Whether hardware.yml or the suspend rules have edits that are not applied yet",
      access: "user",
      output: ReloadState,
      handle: () => ({ pending: agent.hardware.edits.all }),
    }),
    route({
      method: "post",
      path: "/api/config/reload",
      summary: "Apply the edits of hardware.yml and of the suspend rules: all of them, or none",
      access: "staff",
      output: v.object({
        message: v.string(),
        added: Names,
        changed: Names,
        removed: Names,
        restarted: v.pipe(Names, v.description("Controllers. The other lists are of devices")),
      }),
      handle: ({ origin }) => reloadConfig(agent, origin.user),
    }),
  ];
}
