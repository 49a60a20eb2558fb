import type { VNode } from "preact";
import { useId } from "preact/hooks";
import type { JsonSchema } from "../../../base/coerce.ts";
import { isRecord } from "../../../base/json.ts";
import type { Refusal } from "../api.ts";
import { brief, capitalised, plainError } from "../format.ts";
import { Button, Problem } from "../parts.tsx";
import { FEW, PickMany, Search } from "../picker.tsx";
import type { Verdict } from "../wire.ts";
import { draftOf, kindOf, rowsOf } from "./form-values.ts";

export const CORRECT_FIRST = "Correct the marked fields first.";

const PLACEHOLDERS: Record<string, string> = { list: "Separated by commas", json: "JSON", pairs: "name=value" };

interface FieldProps {
  /** With dots between the names of groups, as the agent names a field in its messages. */
  path: string;
  schema: JsonSchema;
  draft: unknown;
  verdict: Verdict;
  onEdit(draft: unknown): void;
}

export function titleOf(path: string, { title }: JsonSchema = {}): string {
  const name = path.split(".").at(-1)!;
  return title && title !== name ? String(title) : capitalised(name);
}

/** A refusal as a form shows it. What it says of the form's fields stands at those. */
export function refusalInWords({ message, messages }: Refusal, { properties = {} }: JsonSchema): string {
  if (!messages) return plainError(message);
  const isAtField = (key: string): boolean => Object.hasOwn(properties, key.split(".")[0]!);
  const others = Object.entries(messages).filter(([key]) => !isAtField(key))
    .map(([key, texts]) => `${key === "schema" ? "" : `${titleOf(key)}: `}${plainError(texts.join(" "))}`);
  return [...others, ...Object.keys(messages).some(isAtField) ? [CORRECT_FIRST] : []].join(" ");
}

/** Whether a message about `key` is shown at the field `path` or inside it. */
export function concerns(path: string, key: string): boolean {
  return key === path || key.startsWith(`${path}.`);
}

/** They name their field, since several fields may share the row above them. */
function Notes(
  { id, title, verdict, own }: { id: string; title: string; verdict: Verdict; own(key: string): boolean },
): VNode | null {
  const errors = Object.entries(verdict.errors).flatMap(([key, texts]) => own(key) ? texts : []);
  const warnings = Object.entries(verdict.warnings).flatMap(([key, text]) => own(key) ? text : []);
  if (!errors.length && !warnings.length) return null;
  return (
    <div id={id} class="notes">
      <Problem text={errors.length ? `${title}: ${plainError(errors.join(" "))}` : undefined} />
      {warnings.length > 0 && <p class="warning" role="status">{title}: {warnings.join(" ")}</p>}
    </div>
  );
}

function Group({ path, schema, draft, verdict, onEdit }: FieldProps): VNode {
  const id = useId();
  const inner = isRecord(draft) ? draft : {};
  const fields = Object.entries(schema.properties!);
  const own = (key: string): boolean =>
    concerns(path, key) && !fields.some(([name]) => concerns(`${path}.${name}`, key));
  return (
    <fieldset>
      <legend>{titleOf(path, schema)}</legend>
      <div class="fields listed">
        {fields.map(([name, field]) => (
          <Field
            key={name}
            path={`${path}.${name}`}
            schema={field}
            draft={inner[name]}
            verdict={verdict}
            onEdit={(value) => onEdit({ ...inner, [name]: value })}
          />
        ))}
        <Notes id={id} title={titleOf(path, schema)} verdict={verdict} own={own} />
      </div>
    </fieldset>
  );
}

/** A list of groups, such as the regions of an energy scan. */
function Rows({ path, schema, draft, verdict, onEdit }: FieldProps): VNode {
  const id = useId();
  const rows = rowsOf(schema, draft) ?? [];
  const title = titleOf(path, schema);
  const own = (key: string): boolean => concerns(path, key) && !rows.some((_, at) => concerns(`${path}.${at}`, key));
  return (
    <fieldset class="rows">
      <legend>{title}</legend>
      {!!schema.description && <small>{String(schema.description)}</small>}
      {rows.map((row, index) => (
        <div key={index} class="row">
          <Group
            path={`${path}.${index}`}
            schema={{ ...schema.items, title: `${title}, row ${index + 1}` }}
            draft={row}
            verdict={verdict}
            onEdit={(edited) => onEdit(rows.with(index, edited))}
          />
          <Button class="quiet" label={`Remove row ${index + 1}`} onClick={() => onEdit(rows.toSpliced(index, 1))}>
            ×
          </Button>
        </div>
      ))}
      <Notes id={id} title={title} verdict={verdict} own={own} />
      <Button label={`Add a row to ${title}`} onClick={() => onEdit([...rows, draftOf(schema.items!)])}>
        Add a row
      </Button>
    </fieldset>
  );
}

function Choices({ path, schema, draft, onEdit }: FieldProps): VNode {
  const choices = schema.items!.enum!;
  return (
    <PickMany
      label={titleOf(path, schema)}
      chosen={Array.isArray(draft) ? draft.map(String) : []}
      choices={choices.map(String)}
      onChange={(names) => onEdit(names.flatMap((name) => choices.filter((choice) => String(choice) === name)))}
    />
  );
}

export function Field(props: FieldProps): VNode {
  const { path, schema, draft, verdict, onEdit } = props;
  const id = useId();
  const kind = kindOf(schema);
  if (kind === "group") return <Group {...props} />;
  if (kind === "rows") return <Rows {...props} />;
  const own = (key: string): boolean => concerns(path, key);
  const text = typeof draft === "string" ? draft : "";
  const common = {
    id,
    name: path,
    "aria-invalid": Object.keys(verdict.errors).some(own),
    "aria-describedby": `${id}-notes`,
  };
  const typed = {
    ...common,
    value: text,
    placeholder: PLACEHOLDERS[kind],
    onInput: (event: { currentTarget: { value: string } }) => onEdit(event.currentTarget.value),
  };
  function control(): VNode {
    if (schema.readOnly) return <output id={id}>{brief(verdict.calculated[path] ?? schema.default ?? "–")}</output>;
    if (kind === "choices") return <Choices {...props} />;
    if (kind === "check") {
      return (
        <input
          type="checkbox"
          {...common}
          checked={draft === true}
          onChange={() => onEdit(draft !== true)}
        />
      );
    }
    if (kind === "json") return <textarea rows={2} spellcheck={false} {...typed} />;
    const keys = (schema.propertyNames as JsonSchema | undefined)?.enum?.map(String);
    if (kind === "pairs" && keys) {
      const add = (key: string): void => (onEdit(`${text} ${key}=`.trim()), document.getElementById(id)!.focus());
      return (
        <div class="row">
          <input class="grow" autocomplete="off" autocapitalize="none" {...typed} />
          <Search label="Add a name" placeholder="Add…" choices={keys} onChoose={add} />
        </div>
      );
    }
    if (kind !== "choice") return <input autocomplete="off" autocapitalize="none" {...typed} />;
    if (schema.enum!.length > FEW) {
      return (
        <Search
          label={titleOf(path, schema)}
          value={text}
          choices={schema.enum!.map(String)}
          field={common}
          onChoose={onEdit}
          onType={onEdit}
        />
      );
    }
    return (
      <select {...common} value={text} onChange={(event) => onEdit(event.currentTarget.value)}>
        {[...new Set(["", ...schema.enum!.map(String), text])].map((choice) => (
          <option key={choice} value={choice}>{choice || "–"}</option>
        ))}
      </select>
    );
  }
  const wide = ["choices", "list", "json", "pairs"].includes(kind);
  return (
    <>
      <div class={`field ${wide ? "wide" : ""} ${kind === "check" ? "check" : ""}`}>
        <label for={id}>
          {titleOf(path, schema)}
          {!!schema.unit && <span class="unit">{` (${schema.unit})`}</span>}
        </label>
        {control()}
        {!!schema.description && <small>{String(schema.description)}</small>}
      </div>
      <Notes id={`${id}-notes`} title={titleOf(path, schema)} verdict={verdict} own={own} />
    </>
  );
}
