// Builds the parts of an agent and hands them to each other.
import { Baton } from "../people/access/baton.ts";
import { Clients } from "../people/access/clients.ts";
import { Logins } from "../people/access/logins.ts";
import { People } from "../people/access/people.ts";
import { Providers } from "../people/access/providers.ts";
import { Cleanup } from "../actors/cleanup.ts";
import { Forms } from "../actors/forms.ts";
import { Forecast } from "../actors/forecast.ts";
import { Groups } from "../actors/groups.ts";
import { ItemStore } from "../actors/item-store.ts";
import { Launcher } from "../actors/launcher.ts";
import { PluginFolders } from "../actors/plugin-folders.ts";
import { Questions } from "../actors/questions.ts";
import { Queue } from "../actors/queue.ts";
import { Runner } from "../actors/runner.ts";
import { Tasks } from "../actors/tasks.ts";
import { followZeroings } from "../actors/zeroing.ts";
import type { Log } from "../base/log.ts";
import { join } from "../base/path.ts";
import { Catalogue } from "../data/catalogue/catalogue.ts";
import { Ledger } from "../data/catalogue/ledger.ts";
import { Components } from "../actors/components/components.ts";
import type { Site } from "../base/config/site.ts";
import { SiteLock } from "../base/store/site-lock.ts";
import { Gate } from "../hardware/gate.ts";
import { History } from "../hardware/history/history.ts";
import { LastSeen } from "../hardware/last-seen.ts";
import { Hardware, type HardwareParts } from "../hardware/hardware.ts";
import { SampleStage } from "../hardware/sample-stage.ts";
import { Audit } from "../people/records/audit.ts";
import { BlSessions } from "../people/records/blsessions.ts";
import { DataCollections } from "../people/records/data-collections.ts";
import { Samples } from "../people/records/samples.ts";
import { SandboxPool } from "../sandbox/pool.ts";
import type { Sandboxes } from "../sandbox/resident.ts";
import { SourceIndex } from "../sandbox/sources.ts";
import { DataRoots } from "../data/policy/data-roots.ts";
import { FileReader } from "../data/reading/file-reader.ts";
import { LocalWriter } from "../data/writer/local-writer.ts";
import { Policy } from "../data/policy/policy-host.ts";
import { Saving } from "../data/policy/saving.ts";
import { JournalKeeper } from "../data/book/journal-keeper.ts";
import { ScanBook } from "../data/book/scan-book.ts";
import { Jobs } from "../data/jobs/jobs.ts";
import { Results } from "../data/results/results.ts";
import { ScanReader } from "../data/book/scan-reader.ts";
import { alertServices } from "../services/alert-services.ts";
import { componentServices } from "../services/component-services.ts";
import { Dispatcher } from "../services/dispatcher.ts";
import { hardwareServices } from "../services/hardware-services.ts";
import { procedureServices } from "../services/procedure-services.ts";
import { resultServices } from "../services/result-services.ts";
import { runServices } from "../services/run-services.ts";
import { scanServices } from "../services/scan-services.ts";
import type { Services } from "../services/service.ts";
import { recordServices, savingServices, storageServices } from "../services/site-services.ts";
import { Store } from "../base/store/store.ts";
import { fileAccess, scanOwners } from "../data/book/file-access.ts";
import { Journal } from "../data/journal/journal.ts";
import { ProposalPlaces } from "../data/policy/proposal-places.ts";
import { IcatLogbook } from "../logbook/icat-logbook.ts";
import { Logbook } from "../logbook/logbook.ts";
import type { RecorderParts } from "../scan/recorder.ts";
import { StandingMetadata } from "../scan/standing-metadata.ts";
import { Suspension } from "../scan/suspension.ts";

export type Agent = ReturnType<typeof buildAgent>;

/** What a dry run or a simulation puts in the place of the real parts. */
export interface Substitutes {
  store?: Store;
  sandboxes?: Sandboxes;
  journal?: Journal;
  hardware?(parts: HardwareParts): Hardware;
  folders?: PluginFolders;
  services?(real: Services, parts: RecorderParts): Services;
}

/** Nothing runs yet: `startAgent` does that. `serving` says that the agent will live long enough to want spares. */
export function buildAgent(site: Site, log: Log, serving: boolean, substitutes: Substitutes = {}) {
  const { app } = site;
  const store = substitutes.store ??
    new Store(site.state, { threaded: true, onError: (message) => log.error("app", message) });
  const sandboxes = substitutes.sandboxes ?? { pool: new SandboxPool(serving), sources: new SourceIndex(site.root) };
  const hardware = substitutes.hardware?.({ site, sandboxes, store, log }) ??
    new Hardware({ site, sandboxes, store, log });
  const gate = new Gate(hardware, store);
  const lastSeen = new LastSeen(site.state, log);
  const history = new History(site, hardware);
  // A blank that stands in for a faulty hardware.yml lacks the signals.
  const rules = app.suspend.filter(({ signal, close }) =>
    [signal, ...close].every((name) => hardware.devices.has(name))
  );
  const suspension = new Suspension(rules, gate);
  const dispatcher = new Dispatcher(hardware);
  const { hostFor } = dispatcher;

  const journal = substitutes.journal ?? new Journal(join(site.state, "journal"));
  const roots = new DataRoots(
    site.dataRoots,
    app.saving.stall_seconds,
    "Choose a path below one, or add to saving.other_roots.",
  );
  const writer = new LocalWriter(app.saving, journal, log);
  const ledger = new Ledger(store, roots);
  const policy = new Policy(site, roots, (folder) => ledger.isClosed(folder), sandboxes, log);
  const blsessions = new BlSessions(store);
  const places = new ProposalPlaces(site, () => blsessions.proposals().map(({ proposal }) => proposal));
  const saving = new Saving(app.saving.policy, policy, roots, writer, store, places);
  const files = new FileReader();
  const book = new ScanBook(store);
  const admitFile = fileAccess(roots, book, places, blsessions);
  const sessionOfScan = scanOwners(book, places, blsessions);
  const keeper = new JournalKeeper(journal, writer, book, log);
  const reader = new ScanReader(book, journal, files);

  const catalogue = new Catalogue({ site, log, store, ledger, roots, saving, writer, journal, book, keeper });

  const results = new Results({
    ...{ log, store, book, roots, files: new FileReader() },
    writer: new LocalWriter(app.saving, journal, log, true),
  });
  const jobs = new Jobs({ config: app.analysis, siteRoot: site.root, log, store, book, keeper, roots, results });

  const audit = new Audit(store);
  const stage = new SampleStage(store, hardware);
  const samples = new Samples(store, stage);
  const collections = new DataCollections(store);
  const people = new People(store);
  const clients = new Clients(store, people);
  const providers = new Providers(site, log);
  const logins = new Logins(people, providers, clients, audit, app.access.login_hours * 3600);
  const baton = new Baton(app.access, clients, blsessions, audit);

  const folders = substitutes.folders ?? new PluginFolders(site, log);
  const items = new ItemStore(store);
  const queue = new Queue(items, store, gate, suspension, keeper, log);
  gate.onUnsafe = (problem) => queue.hold(problem);
  followZeroings(hardware, stage, queue);
  const forecast = new Forecast(queue, saving, app.saving);
  const groups = new Groups(queue, forecast);
  const forms = new Forms(sandboxes, hardware, store, hostFor, log);
  const launcher = new Launcher(forms, queue, gate, samples, stage, log);
  const cleanup = new Cleanup(site, store, sandboxes.pool, gate, hostFor, log);
  const runner = new Runner({
    site,
    folders,
    sandboxes,
    gate,
    items,
    queue,
    cleanup,
    collections,
    saving,
    suspension,
    hostFor,
  });
  const questions = new Questions(queue, gate);
  const tasks = new Tasks(app.tasks, queue, suspension, gate, store.keyValues("stopped_tasks"));
  dispatcher.turnOf = ({ owner, tree: { item } }, signal) => {
    if (owner.pauses && suspension.reason) return suspension.pass(signal);
    return queue.isOvertaken(item) ? queue.afterOvertaking(item, signal) : undefined;
  };
  const components = new Components(folders, sandboxes, store.keyValues("components"), hostFor, log);

  const logbook = new Logbook({ store, audit, blsessions, book, items, saving });
  const icatLogbook = new IcatLogbook(app, logbook.notes, log);

  const standing = new StandingMetadata(store);
  const recording = {
    app,
    journal,
    book,
    keeper,
    hardware,
    gate,
    saving,
    writer,
    files,
    suspension,
    standing,
    sessionOfScan,
  };
  const services = {
    ...hardwareServices(gate, suspension, book),
    ...scanServices(recording, reader, collections, hostFor),
    ...runServices(app, store, cleanup, collections, saving, suspension),
    ...procedureServices(folders, components, runner, questions, log),
    ...resultServices(book, results, jobs),
    ...savingServices(saving, admitFile, files),
    ...recordServices(samples, stage, collections),
    ...storageServices(store),
    ...alertServices(queue, suspension, baton, clients, jobs),
    ...componentServices(folders, components, launcher, queue),
  };
  dispatcher.add(substitutes.services?.(services, recording) ?? services);

  return {
    /** Set by whoever holds the site for this agent. */
    lock: undefined as SiteLock | undefined,
    /** Aborted when it shuts down. */
    ending: new AbortController(),
    ...{ site, log, store, sandboxes, hardware, gate, lastSeen, history, suspension, admitFile },
    ...{ journal, roots, writer, policy, saving, files, book, keeper, reader, catalogue, standing, results, jobs },
    ...{ audit, blsessions, samples, collections, people, providers, clients, logins, baton, logbook, icatLogbook },
    ...{ folders, items, queue, forecast, groups, forms, launcher, runner, cleanup, components, questions, tasks },
  };
}
