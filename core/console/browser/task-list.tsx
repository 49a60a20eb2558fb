import type { VNode } from "preact";
import { useBeamline } from "./beamline.ts";
import { Badge, Button, Problem } from "./parts.tsx";

export function TaskList(): VNode {
  const line = useBeamline();
  const turn = (name: string, running: boolean): Promise<void> =>
    line.attempt(line.api.call("PUT", `/queue/tasks/${name}`, { running }));
  return (
    <ol aria-label="Tasks">
      {line.tasks.value?.rows.map(({ name, actor, running, state, error, restarts }) => (
        <li key={name} class="item">
          <div class="row">
            <span class="name">
              <b>{name}</b> <span class="faint">{actor}{restarts > 0 && `, restarted ${restarts} times`}</span>
            </span>
            <Badge state={state} />
            {running
              ? <Button label={`Stop ${name}`} onClick={() => turn(name, false)}>Stop</Button>
              : <Button label={`Start ${name}`} {...line.needsBaton()} onClick={() => turn(name, true)}>Start</Button>}
          </div>
          {running ? <Problem text={error} /> : error && <p class="faint">{error}</p>}
        </li>
      ))}
    </ol>
  );
}
