import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { useLatest } from "../latest.ts";
import { Button, Problem } from "../parts.tsx";
import type { Actor, FormView } from "../wire.ts";
import { Form } from "./form.tsx";

function nameOf({ actor, title, error }: Actor): string {
  return `${title ? `${title} (${actor})` : actor}${error ? " – broken" : ""}`;
}

function Loaded({ actor }: { actor: Actor }): VNode {
  const line = useBeamline();
  const load = (): Promise<FormView | { exception: string }> => line.api.get(`/schema/${actor.schema}`);
  const { value: view, error, refresh } = useLatest(load, actor.schema, [line.actors.value]);
  if (view && "definitions" in view) return <Form actor={actor} view={view} reload={refresh} />;
  return (
    <div class="body">
      <Problem text={view?.exception ?? error} />
    </div>
  );
}

export function RunPanel(): VNode {
  const line = useBeamline();
  const actors = line.actors.value?.rows.filter(({ url, error }) => url !== null || error) ?? [];
  const chosen = actors.find(({ schema }) => schema === line.form.value) ?? actors[0];
  return (
    <>
      <div class="bar">
        <h2>Run</h2>
        <select
          class="grow"
          aria-label="Actor"
          value={chosen?.schema}
          onChange={(event) => line.form.value = event.currentTarget.value}
        >
          {[...Map.groupBy(actors, ({ component }) => component)].map(([component, members]) => (
            <optgroup key={component} label={component}>
              {members.map((actor) => <option key={actor.schema} value={actor.schema}>{nameOf(actor)}</option>)}
            </optgroup>
          ))}
        </select>
      </div>
      {actors.filter((actor) => actor.error && actor !== chosen).slice(0, 3).map(({ schema, error }) => (
        <Button
          key={schema}
          class="broken"
          title={error!}
          onClick={() => line.form.value = schema}
        >
          {error}
        </Button>
      ))}
      {chosen && line.user.value ? <Loaded key={chosen.schema} actor={chosen} /> : (
        <p class="empty">
          {line.actors.error ?? (line.actors.value ? "There is no actor in plugins/." : "Loading the plugins…")}
        </p>
      )}
    </>
  );
}
