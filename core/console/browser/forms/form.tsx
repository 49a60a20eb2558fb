import { type ReadonlySignal, useComputed, useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { JsonSchema } from "../../../base/coerce.ts";
import { messageOf } from "../../../base/errors.ts";
import { Refusal } from "../api.ts";
import { useBeamline } from "../beamline.ts";
import { brief, duration, plainError, withUnit } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button, Facts, Problem, singleClicks, submitting } from "../parts.tsx";
import type { Actor, FormView, Values, Verdict } from "../wire.ts";
import { concerns, CORRECT_FIRST, Field, refusalInWords, titleOf } from "./field.tsx";
import { Presets } from "./presets.tsx";
import { completed, draftOf, readDraft } from "./form-values.ts";

const PAUSE_MS = 200;
const NO_VERDICT: Verdict = { errors: {}, warnings: {}, calculated: {}, time_estimate: null };

/** The agent's verdict on the newest values. A reply about older ones is dropped, however late it comes. */
function useVerdict(form: string, data: Values, view: FormView, circumstances: string): Verdict {
  const { api } = useBeamline();
  const verdict = useSignal(NO_VERDICT);
  useEffect(() => {
    let newest = true;
    const timer = setTimeout(async () => {
      const reply = await api.post<Verdict>(`/schema/validate/${form}`, { data })
        .catch((error) => ({ ...NO_VERDICT, errors: { schema: [messageOf(error)] } }));
      if (newest) verdict.value = reply;
    }, PAUSE_MS);
    return () => (newest = false, clearTimeout(timer));
  }, [JSON.stringify(data), view, circumstances]);
  return verdict.value;
}

/** What a verdict or a refusal depends on, besides the values. Positions count only as motors start and come to rest. */
function useCircumstances(): ReadonlySignal<string> {
  const line = useBeamline();
  return useComputed(() => {
    const devices = line.devices.value;
    const { held, suspended, current } = line.queue.value ?? {};
    const isBusy = !!current || devices.some(({ properties }) => /moving/i.test(String(properties.state)));
    const limits = devices.map(({ online, properties }) => [online, properties.limits, properties.narrowed_limits]);
    return JSON.stringify([
      line.epoch.value,
      line.hasBaton.value,
      held,
      suspended,
      line.typedNames.value,
      isBusy,
      limits,
    ]);
  });
}

/** The schema without the two fields that say how to submit it, which this form fills in itself. */
function ownFields(schema: JsonSchema): JsonSchema {
  const { sampleid: _sample, enqueue: _enqueue, ...properties } = schema.properties!;
  return { ...schema, properties };
}

export function Form({ actor, view, reload }: { actor: Actor; view: FormView; reload(): Promise<void> }): VNode {
  const line = useBeamline();
  const name = actor.schema;
  const schema = ownFields(view.definitions[name]!);
  const fields = schema.properties!;
  const stored = useKept<Values>(`values ${line.user.value?.login} ${actor.component}/${actor.actor}`, {});
  const draft = completed(schema, stored.value);
  const { values, problems } = readDraft(schema, draft);
  const onMarks = actor.component === "imageviewer" || line.view.value === "sample";
  const marks = line.selectedMarks.value.filter(({ sample }) => onMarks && sample === line.sample.value);
  const data = marks.length ? { ...values, subsampleid: marks.map(({ id }) => id) } : values;

  const circumstances = useCircumstances();
  const checked = useVerdict(name, data, view, circumstances.value);
  const of = JSON.stringify(data);
  const refused = useSignal<{ of: string; refusal: Refusal } | undefined>(undefined);
  const refusal = refused.value?.of === of + circumstances.value ? refused.value.refusal : undefined;
  const sent = useSignal<{ of: string; enqueue: boolean } | undefined>(undefined);
  const { running, waiting, last_sample: lastSample } = line.queue.value ?? {};
  const added = `Added to the queue${running || !waiting ? "" : ", which is paused"}.`;
  const done = sent.value?.of !== of ? undefined : sent.value.enqueue ? added : "Sent to run next.";
  const isReadable = Object.keys(problems).length === 0;
  const verdict = { ...checked, errors: { ...checked.errors, ...refusal?.messages, ...problems } };
  const sending = useRef(false);

  const fill = (values: Values): void => void (stored.value = draftOf(schema, values) as Values);
  // A preset may leave open what has no default, such as the motor.
  const load = (preset: Values): void =>
    fill({ ...Object.fromEntries(schema.required?.map((key) => [key, values[key]]) ?? []), ...preset });
  const offered = line.offered.value;
  useEffect(() => {
    if (offered?.form !== name) return;
    fill(offered.values);
    line.offered.value = undefined;
  }, [offered]);

  async function submit(enqueue: boolean): Promise<void> {
    if (sending.current) return;
    const refuse = (refusal: Refusal): void => void (refused.value = { of: of + circumstances.value, refusal });
    sent.value = refused.value = undefined;
    // Without the field that cannot be read, its default would run.
    if (!isReadable) return refuse(new Refusal(400, CORRECT_FIRST));
    const [part, typed] = Object.entries(line.typedNames.value)[0] ?? [];
    if (part) return refuse(new Refusal(400, `The ${part} "${typed}" is typed, and not set. Press Set or Undo first.`));
    sending.current = true;
    try {
      await line.api.post(view.url!, { ...data, enqueue });
      sent.value = { of, enqueue };
      line.followNewest();
    } catch (error) {
      // What has led to the refusal must not count as a change after it.
      await Promise.all([line.queue.refresh(), line.clients.refresh()]);
      refuse(error instanceof Refusal ? error : new Refusal(0, messageOf(error)));
    }
    sending.current = false;
  }

  const drawn = Object.keys(fields).filter((key) => view.uischema[key]?.["ui:widget"] !== "hidden");
  const field = (key: string): VNode | false =>
    drawn.includes(key) && (
      <Field
        key={key}
        path={key}
        schema={fields[key]!}
        draft={draft[key]}
        verdict={verdict}
        onEdit={(value) => stored.value = { ...stored.value, [key]: value }}
      />
    );
  const elsewhere = <T,>(notes: Record<string, T>): [string, T][] =>
    Object.entries(notes).filter(([key]) => !drawn.some((path) => concerns(path, key)));
  const about = (key: string, text: string): string =>
    plainError(key === "schema" ? text : `${titleOf(key, fields[key])}: ${text}`);
  const facts = Object.entries(verdict.calculated).filter(([key]) => !fields[key]?.readOnly)
    .map(([key, value]) => [titleOf(key, fields[key]), withUnit(brief(value), fields[key]?.unit as string)]);
  if (verdict.time_estimate !== null) facts.push(["Time", `about ${duration(verdict.time_estimate)}`]);
  if (lastSample && lastSample !== line.saving.value?.sample) facts.push(["Queued under", lastSample]);
  if (marks.length) facts.unshift(["On", marks.map(({ label }) => label).join(", ")]);

  return (
    <form class="actor" aria-label={actor.title ?? actor.actor} onSubmit={submitting(() => submit(true))}>
      <div class="body stack">
        {!!schema.description && <p class="faint">{String(schema.description)}</p>}
        <Presets
          form={name}
          presets={view.presets}
          values={isReadable ? values : undefined}
          onChoose={load}
          onReset={() => fill({})}
          onChange={reload}
        />
        <div class="fields listed">
          {view.uigroups.map((group) =>
            typeof group === "string"
              ? field(group)
              : Object.entries(group).map(([title, members]) => (
                <fieldset key={title}>
                  <legend>{title}</legend>
                  <div class={`fields of-${members.length}`}>{members.map(field)}</div>
                </fieldset>
              ))
          )}
        </div>
      </div>
      <div class="foot stack" onClickCapture={singleClicks}>
        {!refusal?.messages &&
          elsewhere(checked.errors).map(([key, texts]) => <Problem key={key} text={about(key, texts.join(" "))} />)}
        {elsewhere(verdict.warnings).map(([key, text]) => <p key={key} class="warning">{about(key, text)}</p>)}
        <Facts facts={facts} />
        <Problem
          text={refusal &&
            refusalInWords(refusal, { properties: Object.fromEntries(drawn.map((key) => [key, fields[key]!])) })}
        />
        <div class="row">
          <button type="submit" class="primary" {...line.needsBaton()}>Add to queue</button>
          <Button {...line.needsBaton("Run it next, even while the queue is paused")} onClick={() => submit(false)}>
            Run now
          </Button>
        </div>
        <p class="faint outcome" role="status">{line.hasBaton.value ? done : "Running this needs the baton."}</p>
      </div>
    </form>
  );
}
