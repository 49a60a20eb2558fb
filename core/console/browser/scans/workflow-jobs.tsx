// The workflows that suit a scan, each with its newest job and the buttons for it.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import type { JobView } from "../../../model/job.ts";
import { useBeamline } from "../beamline.ts";
import { useLatest } from "../latest.ts";
import { Badge, Button } from "../parts.tsx";
import type { Rows } from "../wire.ts";

export interface Workflow {
  name: string;
  job: JobView | null;
}

export function useWorkflows(scanid: number): Workflow[] {
  const { api, resultChanges, epoch } = useBeamline();
  const load = (): Promise<Rows<Workflow>> => api.get(`/scans/${scanid}/workflows`);
  const { value } = useLatest(load, scanid, [resultChanges.value[scanid], epoch.value]);
  return value?.rows ?? [];
}

function JobLog({ job }: { job: JobView }): VNode {
  const { api } = useBeamline();
  const { value, error } = useLatest(() => api.get<{ log: string }>(`/jobs/${job.id}`), job.id, [job]);
  return <pre class="output" tabIndex={0}>{error ?? value?.log}</pre>;
}

function WorkflowRow({ scanid, workflow: { name, job } }: { scanid: number; workflow: Workflow }): VNode {
  const line = useBeamline();
  const showsLog = useSignal(false);
  const isActive = job?.state === "waiting" || job?.state === "running";
  const verb = isActive ? "Cancel" : job ? "Run again" : "Run";
  const act = (): Promise<unknown> =>
    isActive ? line.api.post(`/jobs/${job.id}/cancel`) : line.api.post(`/scans/${scanid}/jobs`, { workflow: name });
  return (
    <li class="stack">
      <div class="row">
        <strong>{name}</strong>
        {job && <Badge state={job.state} />}
        <span class={job?.state === "failed" ? "problem" : "faint"}>{job?.error ?? job?.note}</span>
        <span class="end" />
        {job && (
          <Button
            label={`Log of ${name}`}
            pressed={showsLog.value}
            onClick={() => showsLog.value = !showsLog.value}
          >
            Log
          </Button>
        )}
        <Button label={`${verb}: ${name}`} onClick={() => line.attempt(act())}>{verb}</Button>
      </div>
      {job && showsLog.value && <JobLog job={job} />}
    </li>
  );
}

export function WorkflowJobs({ scanid, workflows }: { scanid: number; workflows: Workflow[] }): VNode | null {
  if (workflows.length === 0) return null;
  return (
    <ul class="foot stack jobs" aria-label="Workflows">
      {workflows.map((workflow) => <WorkflowRow key={workflow.name} scanid={scanid} workflow={workflow} />)}
    </ul>
  );
}
