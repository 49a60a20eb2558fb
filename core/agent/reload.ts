// Applies the edits of hardware.yml and of the suspend rules to a running agent: all of them, or none.
import { isDeepStrictEqual as isSame } from "node:util";
import { endsWithin, failuresOf } from "../base/async.ts";
import { inspectSite, type Site } from "../base/config/site.ts";
import { linesOf } from "../base/config/yaml-file.ts";
import { Failure } from "../base/errors.ts";
import { type ConfigChange, configChange } from "../hardware/config-change.ts";
import { checkUnused } from "../hardware/in-use.ts";
import type { Agent } from "./agent.ts";
import { RULE_DROPPED } from "./inspection.ts";

/** The answer waits so long for new and restarted devices to connect. Those that have not show as offline. */
const CONNECTING_MS = 3000;

export interface ReloadReport extends Omit<ConfigChange, "edited"> {
  message: string;
}

type Reloaded = Pick<Site, "hardware" | "hardwareFile" | "rulesFile" | "dropsRule" | "app">;

function refusal(problems: string[]): Failure {
  return new Failure("invalid", [...problems, "Nothing has been changed."].join("\n"));
}

export async function applyConfig({ site, hardware, gate, suspension }: Agent, next: Reloaded): Promise<ConfigChange> {
  const change = configChange(site.hardware, next.hardware);
  const trials = change.edited.map((name) =>
    hardware.tryOut(name, { config: next.hardware.controllers[name]!, file: next.hardwareFile })
  );
  const problems = (await failuresOf(trials)).flatMap(linesOf);
  if (problems.length) throw refusal(problems);

  // From here on nothing is awaited, so that no device is taken between the check and the change.
  checkUnused(gate, [...change.changed, ...change.removed].map((name) => hardware.get(name)));
  hardware.configure(next.hardware, next.hardwareFile, change.restarted);
  gate.configure();
  suspension.setRules(next.app.suspend);
  site.hardware = next.hardware;
  site.hardwareFile = next.hardwareFile;
  site.rulesFile = next.rulesFile;
  site.dropsRule = next.dropsRule;
  site.app.suspend = next.app.suspend;
  return change;
}

export function reloadConfig(agent: Agent, user: string): Promise<ReloadReport> {
  const { site, hardware, log } = agent;
  return hardware.reconfiguring.take(async () => {
    if (site.isFixed) throw new Failure("denied", "A test never gets the site's real hardware.");
    const { site: next, problems } = inspectSite({ site: site.root });
    const ours = problems.filter((line) => /^config\/(app|hardware)\./.test(line));
    if (ours.length) throw refusal(ours);
    const hasNewRules = !isSame(site.app.suspend, next.app.suspend);
    const hasOtherEdits = !isSame(site.hardware, next.hardware);
    const { edited: _edited, ...change } = await applyConfig(agent, next);

    const listed = (verb: string, names: string[]): string => names.length ? `${verb} ${names.join(", ")}.` : "";
    const apartFromRules = ({ appFile }: Site): unknown => ({ ...appFile.data as object, suspend: 0 });
    const message = [
      hasOtherEdits && "hardware.yml is applied.",
      listed("Added", change.added),
      listed("Changed", change.changed),
      listed("Removed", change.removed),
      listed("Restarted the drivers of", change.restarted),
      hasNewRules && "The suspend rules are applied.",
      !hasOtherEdits && !hasNewRules && "hardware.yml and the suspend rules are as they were.",
      next.dropsRule && RULE_DROPPED,
      !isSame(apartFromRules(site), apartFromRules(next)) && "The other edits of app.yml take a restart.",
    ].filter(Boolean).join(" ");
    log.info("hardware", `Reloaded by ${user}: ${message}`);
    const fresh = [...change.added, ...change.changed].map((name) => hardware.refresh(hardware.get(name)));
    await endsWithin(CONNECTING_MS, Promise.allSettled(fresh));
    hardware.reconfigured.emit();
    return { message, ...change };
  });
}
