// What `gimlet check` finds wrong with the workflows. None is run, and no Redis is asked.
import type { Site } from "../../base/config/site.ts";
import { messageOf } from "../../base/errors.ts";
import { quote, suggest } from "../../base/text.ts";
import type { Problem } from "../../base/validation.ts";
import { LocalExecutor } from "./local-executor.ts";
import { callOf } from "./workflows.ts";

const PYTHON_MS = 60_000;

export async function analysisProblems({ root, app, appFile, blanks }: Site, devices: string[]): Promise<string[]> {
  const { local, celery, workflows } = app.analysis;
  const problems: Problem[] = [];
  const attempt = (path: string[], check: () => unknown): Promise<unknown> =>
    Promise.try(check).catch((error) => problems.push({ path, message: messageOf(error) }));
  // The scans of a BLISS that is followed have devices of their own.
  const knowsDevices = !blanks.includes("hardware.yml") && !app.redis.url && !Deno.env.get("GIMLET_REDIS_URL");
  function checkDevice(path: string[], name: string): void {
    if (!knowsDevices || devices.includes(name)) return;
    problems.push({ path, message: `There is no device ${quote(name)}. ${suggest(name, devices)}` });
  }

  for (const [name, workflow] of Object.entries(workflows)) {
    const path = ["workflows", name];
    for (const detector of workflow.only.detectors) checkDevice([...path, "only"], detector);
    await attempt([...path, "file"], () =>
      callOf(root, workflow, (placeholder) => {
        if (placeholder.startsWith("positions.")) checkDevice([...path, "inputs"], placeholder.replace(/^\w+\./, ""));
      }));
    if (workflow.executor === "celery" && !celery) {
      problems.push({
        path: [...path, "executor"],
        message: "Add analysis.celery, with broker_url and result_backend.",
      });
    }
  }
  for (const key of celery ? ["broker_url", "result_backend"] as const : []) {
    await attempt(["celery", key], async () => (await import("../redis/redis-link.ts")).parseRedisUrl(celery![key]));
  }
  if (Object.values(workflows).some(({ executor }) => executor === "local")) {
    await attempt(["local", "python"], () => new LocalExecutor(local, root).check(AbortSignal.timeout(PYTHON_MS)));
  }
  return appFile.failure(problems, ["analysis"]).lines;
}
