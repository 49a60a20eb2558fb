/** The arguments of Ewoks' `execute_graph`. */
export interface WorkflowCall {
  graph: unknown;
  inputs: { id: string | number; name: string; value: unknown }[];
}

export interface Execution {
  ticket: string;
  call: WorkflowCall;
  signal: AbortSignal;
  /** Adds to the job's log. */
  print(text: string): void;
  /** Says what the job waits for, or where it runs. */
  note(text: string): void;
}

/** A place where workflows run. */
export interface Executor {
  /** How many jobs it is given at once. */
  readonly parallel: number;
  /** Its jobs go on without the agent, and `run` with the same ticket follows one again. */
  readonly outlivesAgent: boolean;
  /** Resolves when the workflow has succeeded. At an abort it rejects, and ends what cannot outlive the agent. */
  run(execution: Execution): Promise<void>;
  /** Ends what an aborted or failed `run` has left elsewhere. */
  withdraw?(ticket: string): Promise<void>;
  close?(): void;
}
