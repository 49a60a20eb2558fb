/**
 * Each entry takes the database from one version to the next. A released entry never changes: add another.
 * A column named `body` holds a value in the text form of `base/wire/codec.ts`.
 */
export const MIGRATIONS: readonly string[] = [
  // 1: the queue, the scans and the saving state.
  `
  CREATE TABLE kept (scope TEXT NOT NULL, key TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (scope, key)) WITHOUT ROWID;

  CREATE TABLE items (
    id INTEGER PRIMARY KEY,
    uid TEXT NOT NULL UNIQUE,
    status TEXT NOT NULL,
    sessionid INTEGER,
    body TEXT NOT NULL
  );
  CREATE INDEX items_by_status ON items (status);
  CREATE INDEX items_by_session ON items (sessionid);

  CREATE TABLE steps (id INTEGER PRIMARY KEY AUTOINCREMENT, uid TEXT NOT NULL, body TEXT NOT NULL);

  CREATE TABLE scans (
    scanid INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    sessionid INTEGER,
    body TEXT NOT NULL
  );
  CREATE INDEX scans_by_session ON scans (sessionid);
  CREATE TABLE scan_documents (scanid INTEGER PRIMARY KEY REFERENCES scans, body TEXT NOT NULL);
  `,
  // 2: people, and the records of their experiments.
  `
  CREATE TABLE people (
    personid INTEGER PRIMARY KEY AUTOINCREMENT,
    login TEXT NOT NULL UNIQUE COLLATE NOCASE,
    fullname TEXT NOT NULL,
    password TEXT NOT NULL,
    staff INTEGER NOT NULL,
    permissions TEXT NOT NULL
  );

  CREATE TABLE clients (
    clientid TEXT PRIMARY KEY,
    token_hash TEXT NOT NULL UNIQUE,
    personid INTEGER REFERENCES people ON DELETE CASCADE,
    kind TEXT NOT NULL,
    label TEXT NOT NULL,
    created REAL NOT NULL,
    expires REAL,
    blsession TEXT
  );

  CREATE TABLE proposals (proposalid INTEGER PRIMARY KEY, proposal TEXT NOT NULL UNIQUE, title TEXT);

  CREATE TABLE blsessions (
    sessionid INTEGER PRIMARY KEY,
    proposalid INTEGER NOT NULL REFERENCES proposals,
    session TEXT NOT NULL UNIQUE,
    visit_number INTEGER NOT NULL,
    startdate REAL NOT NULL,
    enddate REAL NOT NULL
  );

  CREATE TABLE session_members (
    sessionid INTEGER NOT NULL REFERENCES blsessions,
    personid INTEGER NOT NULL REFERENCES people ON DELETE CASCADE,
    PRIMARY KEY (personid, sessionid)
  ) WITHOUT ROWID;

  CREATE TABLE samples (
    sampleid INTEGER PRIMARY KEY AUTOINCREMENT,
    sessionid INTEGER REFERENCES blsessions,
    name TEXT NOT NULL,
    comments TEXT
  );
  CREATE INDEX samples_by_session ON samples (sessionid);

  CREATE TABLE subsamples (
    subsampleid INTEGER PRIMARY KEY AUTOINCREMENT,
    sampleid INTEGER NOT NULL REFERENCES samples,
    type TEXT NOT NULL,
    x REAL NOT NULL,
    y REAL NOT NULL,
    x2 REAL,
    y2 REAL,
    comments TEXT
  );
  CREATE INDEX subsamples_by_sample ON subsamples (sampleid);

  CREATE TABLE datacollectiongroups (
    datacollectiongroupid INTEGER PRIMARY KEY,
    sessionid INTEGER REFERENCES blsessions,
    sampleid INTEGER REFERENCES samples,
    experimenttype TEXT NOT NULL
  );
  CREATE INDEX groups_by_session ON datacollectiongroups (sessionid);

  CREATE TABLE datacollections (
    datacollectionid INTEGER PRIMARY KEY,
    datacollectiongroupid INTEGER NOT NULL REFERENCES datacollectiongroups,
    subsampleid INTEGER REFERENCES subsamples ON DELETE SET NULL,
    runstatus TEXT,
    starttime REAL NOT NULL,
    endtime REAL,
    body TEXT NOT NULL
  );
  CREATE INDEX collections_by_group ON datacollections (datacollectiongroupid);
  CREATE INDEX collections_by_subsample ON datacollections (subsampleid);

  CREATE TABLE audit (id INTEGER PRIMARY KEY, time REAL NOT NULL, user TEXT NOT NULL, action TEXT NOT NULL, detail TEXT NOT NULL);
  `,
  // 3: the sizes of the two tables that are listed most, since SQLite reads every page to count.
  `
  CREATE TABLE sizes (name TEXT PRIMARY KEY, size INTEGER NOT NULL) WITHOUT ROWID;
  INSERT INTO sizes VALUES ('items', (SELECT count(*) FROM items)), ('scans', (SELECT count(*) FROM scans));
  CREATE TRIGGER item_added AFTER INSERT ON items BEGIN UPDATE sizes SET size = size + 1 WHERE name = 'items'; END;
  CREATE TRIGGER item_removed AFTER DELETE ON items BEGIN UPDATE sizes SET size = size - 1 WHERE name = 'items'; END;
  CREATE TRIGGER scan_added AFTER INSERT ON scans BEGIN UPDATE sizes SET size = size + 1 WHERE name = 'scans'; END;
  CREATE TRIGGER scan_removed AFTER DELETE ON scans BEGIN UPDATE sizes SET size = size - 1 WHERE name = 'scans'; END;
  `,
  // 4: who has scans in a file, which decides who may have the file.
  `
  CREATE INDEX scans_by_file ON scans (body ->> 'filename', sessionid);
  `,
  // 5: what a scan is found by.
  `
  CREATE TABLE scan_labels (scanid INTEGER PRIMARY KEY, sample TEXT, dataset TEXT, type TEXT, title TEXT, started REAL);
  INSERT INTO scan_labels
    SELECT scanid, coalesce(d.body ->> '$.info.dataset_metadata_snapshot.Sample_name', d.body ->> '$.id.collection'),
      d.body ->> '$.id.dataset', s.body ->> 'type', s.body ->> 'title', s.body ->> 'start_timestamp'
    FROM scans s JOIN scan_documents d USING (scanid) WHERE json_valid(d.body) AND json_valid(s.body);
  `,
  // 6: people's notes, and the ways to the rest of a proposal's logbook.
  `
  CREATE TABLE notes (
    noteid INTEGER PRIMARY KEY,
    proposal TEXT NOT NULL,
    sessionid INTEGER REFERENCES blsessions,
    time REAL NOT NULL,
    author TEXT NOT NULL,
    text TEXT NOT NULL,
    icat TEXT
  );
  CREATE INDEX notes_by_proposal ON notes (proposal, sessionid, time);
  CREATE INDEX notes_for_icat ON notes (noteid) WHERE icat = 'waiting';
  CREATE INDEX scans_by_start ON scans (sessionid, body ->> 'start_timestamp');
  CREATE INDEX documents_by_proposal ON scan_documents (lower(body ->> '$.id.proposal')) WHERE json_valid(body);
  CREATE INDEX suspensions_by_time ON audit (time) WHERE action = 'suspension';
  `,
  // 7: what was done to each device.
  `
  CREATE TABLE changes (
    id INTEGER PRIMARY KEY,
    device TEXT NOT NULL,
    time REAL NOT NULL,
    sessionid INTEGER,
    outcome TEXT NOT NULL,
    body TEXT NOT NULL
  );
  CREATE INDEX changes_by_device ON changes (device, id, sessionid);
  CREATE INDEX changes_running ON changes (id) WHERE outcome = 'running';
  `,
  // 8: the results of scans, and the rows that their files still lack.
  `
  CREATE TABLE results (id INTEGER PRIMARY KEY, scanid INTEGER NOT NULL, filename TEXT, body TEXT NOT NULL);
  CREATE INDEX results_by_scan ON results (scanid);
  CREATE INDEX results_by_file ON results (filename);
  CREATE TABLE result_parts (result INTEGER NOT NULL, revision INTEGER NOT NULL, body BLOB NOT NULL);
  CREATE UNIQUE INDEX result_parts_in_order ON result_parts (result, revision);
  `,
  // 9: the jobs that run workflows on scans.
  `
  CREATE TABLE jobs (
    id INTEGER PRIMARY KEY,
    scanid INTEGER NOT NULL,
    workflow TEXT NOT NULL,
    state TEXT NOT NULL,
    filename TEXT,
    body TEXT NOT NULL
  );
  CREATE INDEX jobs_by_scan ON jobs (scanid, workflow);
  CREATE INDEX jobs_by_state ON jobs (state);
  CREATE INDEX jobs_by_file ON jobs (filename);
  `,
  // 10: users from a facility's provider, the pictures of notes, and whose each suspension by a person is.
  `
  ALTER TABLE people ADD COLUMN provider TEXT;
  ALTER TABLE people ADD COLUMN subject TEXT;
  CREATE UNIQUE INDEX people_by_subject ON people (provider, subject);

  CREATE TABLE proposal_members (
    personid INTEGER NOT NULL REFERENCES people ON DELETE CASCADE,
    proposal TEXT NOT NULL,
    PRIMARY KEY (personid, proposal)
  ) WITHOUT ROWID;

  CREATE TABLE note_pictures (
    noteid INTEGER PRIMARY KEY REFERENCES notes,
    text_sent INTEGER NOT NULL,
    type TEXT NOT NULL,
    bytes BLOB NOT NULL
  );

  CREATE TABLE suspension_owners (id INTEGER PRIMARY KEY REFERENCES audit ON DELETE CASCADE, sessionid INTEGER);
  INSERT INTO suspension_owners
    SELECT id, (
      SELECT iif(count(DISTINCT proposalid) = 1, max(sessionid), NULL)
      FROM people JOIN session_members USING (personid) JOIN blsessions USING (sessionid)
      WHERE time BETWEEN startdate AND enddate
        AND (began = 'Suspended by ' || login || '.' OR instr(began, 'Suspended by ' || login || ':') = 1)
    ) FROM (
      SELECT id, time, iif(detail = 'Resumed.', lag(detail) OVER (ORDER BY id), detail) AS began
      FROM audit WHERE action = 'suspension'
    ) WHERE began GLOB 'Suspended by *';
  `,
  // 11: more to find a scan by.
  `
  ALTER TABLE scan_labels ADD COLUMN proposal TEXT;
  ALTER TABLE scan_labels ADD COLUMN actor TEXT;
  ALTER TABLE scan_labels ADD COLUMN comments TEXT;
  UPDATE scan_labels SET proposal = d.body ->> '$.id.proposal', actor = d.body ->> '$.info.actor.name',
    comments = (SELECT substr(group_concat(atom, ' '), 1, 10000) FROM json_tree(d.body, '$.info.comments')
      WHERE key = 'message')
    FROM scan_documents d WHERE d.scanid = scan_labels.scanid AND json_valid(d.body);
  `,
];
