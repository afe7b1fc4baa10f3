// Numbered migrations for both databases. A released migration never changes; add the next one instead.

export interface Dialect {
  /** Text that sorts by its bytes. */
  key: string;
  /** A 64-bit integer; in SQLite, spelt so that a primary key is the row id. */
  integer: string;
  /** Stores a table in the order of its primary key, where the database can. */
  clustered: string;
  /** A suffix for an index's columns, which sorts equal entries by `id`. SQLite sorts them that way anyway. */
  thenId: string;
  /** Whether dedup keys have a table in place of an index; see sqlite/key-table.ts. */
  hasKeyTable: boolean;
}

export const migrations: ((dialect: Dialect) => string)[] = [
  ({ key, integer, clustered }) => `
    -- body and progress are the JSON of a MessageRecord; the other columns exist to be indexed.
    CREATE TABLE messages (
      id ${integer} PRIMARY KEY,
      repeat_key ${key},
      device ${key},
      lane ${key},
      place ${integer},
      slot ${key},
      priority ${integer} NOT NULL,
      timer_at ${integer},
      finished_at ${integer},
      progress TEXT NOT NULL,
      body TEXT NOT NULL
    );
    CREATE UNIQUE INDEX messages_by_key ON messages (repeat_key) WHERE repeat_key IS NOT NULL;
    CREATE INDEX messages_by_device ON messages (device, id) WHERE device IS NOT NULL;
    CREATE INDEX messages_by_lane ON messages (lane, place) WHERE lane IS NOT NULL;
    CREATE INDEX messages_by_slot ON messages (slot, priority, id) WHERE slot IS NOT NULL;
    CREATE INDEX messages_by_timer ON messages (timer_at) WHERE timer_at IS NOT NULL;
    CREATE INDEX messages_by_finish ON messages (finished_at) WHERE finished_at IS NOT NULL;

    CREATE TABLE refs (
      queue ${key}, ref ${key}, message ${integer}, PRIMARY KEY (queue, ref, message)
    ) ${clustered};
    CREATE TABLE early_receipts (
      queue ${key}, ref ${key}, received_at ${integer} NOT NULL, result TEXT NOT NULL, seen_before ${integer} NOT NULL,
      PRIMARY KEY (queue, ref)
    ) ${clustered};
    CREATE INDEX early_receipts_by_time ON early_receipts (received_at);

    CREATE TABLE devices (
      id ${key} PRIMARY KEY, source TEXT NOT NULL, entry TEXT NOT NULL, presence TEXT
    ) ${clustered};
    CREATE INDEX devices_from_yaml ON devices (id) WHERE source = 'yaml';
    CREATE TABLE routes (
      address ${key}, adapter ${key}, device ${key} NOT NULL, PRIMARY KEY (address, adapter)
    ) ${clustered};
    CREATE TABLE staged_devices (id ${key} PRIMARY KEY, entry TEXT NOT NULL) ${clustered};
    CREATE TABLE staged_routes (
      address ${key}, adapter ${key}, device ${key} NOT NULL, file_row ${integer} NOT NULL, displaces ${key},
      PRIMARY KEY (address, adapter)
    ) ${clustered};
    CREATE INDEX staged_routes_displacing ON staged_routes (file_row) WHERE displaces IS NOT NULL;
    CREATE TABLE conversations (
      device ${key}, adapter ${key}, sender ${key}, detail TEXT NOT NULL, PRIMARY KEY (device, adapter, sender)
    ) ${clustered};

    CREATE TABLE duties (
      kind ${key}, name ${key}, version ${integer} NOT NULL, wanted TEXT NOT NULL, remove ${integer} NOT NULL,
      pending ${integer} NOT NULL, failures ${integer} NOT NULL, error TEXT, due_at ${integer},
      leased_until ${integer} NOT NULL, PRIMARY KEY (kind, name)
    ) ${clustered};
    CREATE INDEX duties_by_due ON duties (kind, due_at) WHERE due_at IS NOT NULL;

    CREATE TABLE assemblies (name ${key} PRIMARY KEY, deadline ${integer} NOT NULL, detail TEXT NOT NULL);
    CREATE INDEX assemblies_by_deadline ON assemblies (deadline);
    CREATE TABLE pieces (assembly ${key}, number ${integer}, content TEXT NOT NULL, PRIMARY KEY (assembly, number));

    CREATE TABLE dead_letters (id ${integer} PRIMARY KEY, created_at ${integer} NOT NULL, detail TEXT NOT NULL);
    CREATE INDEX dead_letters_by_time ON dead_letters (created_at);

    CREATE TABLE records (
      scope ${key}, name ${key}, value TEXT NOT NULL, expires_at ${integer}, PRIMARY KEY (scope, name)
    ) ${clustered};
    CREATE INDEX records_by_expiry ON records (expires_at) WHERE expires_at IS NOT NULL;

    -- Each node adds to its own shard, so that nodes do not wait for each other's rows.
    CREATE TABLE tallies (
      name ${key}, shard ${integer}, value ${integer} NOT NULL, PRIMARY KEY (name, shard)
    ) ${clustered};
    CREATE TABLE usage (
      day ${key}, originator ${key}, adapter ${key}, shard ${integer},
      messages ${integer} NOT NULL, parts ${integer} NOT NULL, bytes ${integer} NOT NULL,
      PRIMARY KEY (day, originator, adapter, shard)
    ) ${clustered};
    CREATE TABLE nodes (id ${key} PRIMARY KEY, seen_at ${integer} NOT NULL, info TEXT NOT NULL) ${clustered};
    CREATE TABLE connections (node ${key}, device ${key}, adapter ${key}, PRIMARY KEY (node, device, adapter)) ${clustered};
  `,
  // The rows of the old table are then rewritten by format-1.ts, which also counts the open messages anew.
  ({ key, integer, clustered, thenId, hasKeyTable }) => `
    DROP INDEX messages_by_key; DROP INDEX messages_by_device; DROP INDEX messages_by_lane;
    DROP INDEX messages_by_slot; DROP INDEX messages_by_timer; DROP INDEX messages_by_finish;
    ALTER TABLE messages RENAME TO messages_of_format_1;
    DELETE FROM tallies WHERE name = 'open' OR name LIKE 'queue %';

    -- body and progress are a record as messages/encoding.ts writes it; open_in is its queue until it ends.
    CREATE TABLE messages (
      id ${integer} PRIMARY KEY,
      repeat_key ${key},
      device ${key},
      open_in ${key},
      lane ${key},
      place ${integer},
      slot ${key},
      turn ${integer},
      timer_at ${integer},
      finished_at ${integer},
      listing ${integer},
      progress TEXT NOT NULL,
      body TEXT NOT NULL
    );
    ${
      hasKeyTable
        ? 'CREATE TABLE message_keys (repeat_key TEXT PRIMARY KEY, message INTEGER NOT NULL) WITHOUT ROWID'
        : 'CREATE UNIQUE INDEX messages_by_key ON messages (repeat_key) WHERE repeat_key IS NOT NULL'
    };
    CREATE INDEX messages_by_device ON messages (device${thenId}) WHERE device IS NOT NULL;
    CREATE INDEX messages_by_queue ON messages (open_in${thenId}) WHERE open_in IS NOT NULL;
    CREATE INDEX messages_by_lane ON messages (lane, place) WHERE lane IS NOT NULL;
    CREATE INDEX messages_by_slot ON messages (slot, turn${thenId}) WHERE slot IS NOT NULL;
    CREATE INDEX messages_by_timer ON messages (timer_at) WHERE timer_at IS NOT NULL;
    CREATE INDEX messages_by_finish ON messages (finished_at) WHERE finished_at IS NOT NULL;
    CREATE INDEX messages_by_listing ON messages (listing${thenId}) WHERE listing IS NOT NULL;

    -- Only SQLite uses it.
    CREATE TABLE journal (id ${integer} PRIMARY KEY, lines TEXT NOT NULL);

    DROP INDEX early_receipts_by_time;
    ALTER TABLE early_receipts RENAME TO early_receipts_of_format_1;
    CREATE TABLE early_receipts (
      queue ${key}, ref ${key}, id ${integer}, received_at ${integer} NOT NULL, receipt TEXT NOT NULL,
      noted ${integer} NOT NULL, PRIMARY KEY (queue, ref, id)
    ) ${clustered};
    CREATE INDEX early_receipts_by_time ON early_receipts (received_at);
    INSERT INTO early_receipts
      SELECT queue, ref, 0, received_at, '{"result":' || result || '}', seen_before FROM early_receipts_of_format_1;
    DROP TABLE early_receipts_of_format_1;

    -- A commit's charging records are one row of new_charges, until operations/charges.ts gives them their positions.
    CREATE TABLE new_charges (id ${integer} PRIMARY KEY, records TEXT NOT NULL);
    CREATE TABLE charges (position ${integer} PRIMARY KEY, at ${integer} NOT NULL, detail TEXT NOT NULL);

    CREATE INDEX devices_from_patterns ON devices (id) WHERE source = 'pattern';

    ALTER TABLE nodes ADD COLUMN evicted ${integer} NOT NULL DEFAULT 0;
    INSERT INTO tallies
      SELECT 'dead letters from strangers', 0, count(*) FROM dead_letters WHERE detail NOT LIKE '%"device":%' HAVING count(*) > 0;
  `,
  ({ key, integer, clustered, thenId }) => `
    -- A removal finds a party's memberships and topic subscriptions by these; see tables/owned-records.ts.
    CREATE INDEX memberships_by_member ON records (name) WHERE substr(scope, 1, 8) = 'members ';
    CREATE INDEX subscriptions_by_subscriber ON records (name, scope) WHERE substr(scope, 1, 6) = 'topic ';
    -- In format 2, a group's JSON begins with the UUID of its member list: {"list":"
    INSERT INTO records SELECT 'group of list ' || substr(value, 10, 36), name, 'true', NULL FROM records WHERE scope = 'groups';

    -- Parts that a carrier accepted beside those in "parts": before a failover, or before a second submission.
    ALTER TABLE usage ADD COLUMN extra_parts BIGINT NOT NULL DEFAULT 0;

    -- See tables/payloads.ts. expires_at is null while a job keeps the payload. content is base64.
    CREATE TABLE payloads (
      id ${key} PRIMARY KEY, owner ${key} NOT NULL, size ${integer} NOT NULL, expires_at ${integer}
    ) ${clustered};
    CREATE INDEX payloads_by_owner ON payloads (owner);
    CREATE INDEX payloads_by_expiry ON payloads (expires_at) WHERE expires_at IS NOT NULL;
    CREATE TABLE payload_chunks (
      payload ${key}, number ${integer}, digest TEXT NOT NULL, content TEXT NOT NULL, PRIMARY KEY (payload, number)
    );

    -- See tables/devices/device-status.ts. heard_at is 0 for a device that was never heard.
    CREATE TABLE device_status (
      id ${key} PRIMARY KEY, tag_bits ${integer} NOT NULL, heard_at ${integer} NOT NULL, state ${integer} NOT NULL,
      silent ${integer} NOT NULL, names ${key} NOT NULL, due_at ${integer}, version ${integer} NOT NULL, memory TEXT
    ) ${clustered};
    -- A review completes the rows of devices that have a presence, or a name that is not ASCII.
    INSERT INTO device_status
      SELECT id, 0, 0, 0, 0, lower('\t' || string_agg(name, '\t') || '\t'),
        CASE WHEN max(kind) = 2 OR max(octet_length(name) - length(name)) > 0 THEN 0 END, 0, NULL
      FROM (
        SELECT id, id AS name, CASE WHEN presence IS NULL THEN 1 ELSE 2 END AS kind FROM devices
        UNION ALL SELECT device, address, 0 FROM routes WHERE adapter NOT LIKE '% alias'
      ) AS all_names GROUP BY id HAVING max(kind) > 0;
    CREATE INDEX devices_by_contact ON device_status (heard_at, id, tag_bits);
    CREATE INDEX devices_by_state ON device_status (state, id) WHERE state > 0;
    CREATE INDEX silent_devices ON device_status (id) WHERE silent = 1;
    CREATE INDEX devices_by_due ON device_status (due_at) WHERE due_at IS NOT NULL;

    -- A clustered table has no index of its keys alone, and a search for a part of an id would read every entry.
    ${clustered && 'CREATE INDEX device_ids ON devices (id);'}

    -- Many scheduled messages can share one timer, and are then read in the order of their ids.
    ${thenId && `DROP INDEX messages_by_timer; CREATE INDEX messages_by_timer ON messages (timer_at${thenId}) WHERE timer_at IS NOT NULL;`}

    -- See tables/jobs.ts. owner is empty for the operator. name is the job's id, while users can see the job.
    CREATE TABLE jobs (
      id ${integer} PRIMARY KEY, owner ${key} NOT NULL, generation ${integer} NOT NULL, name ${key}, status ${key} NOT NULL,
      due_at ${integer} NOT NULL, total ${integer} NOT NULL, waiting ${integer} NOT NULL, delivered ${integer} NOT NULL,
      failed ${integer} NOT NULL, detail TEXT NOT NULL
    );
    CREATE UNIQUE INDEX jobs_by_name ON jobs (name, owner, generation) WHERE name IS NOT NULL;
    CREATE INDEX jobs_by_owner ON jobs (owner, id);
    CREATE INDEX jobs_by_status ON jobs (status, id);
    CREATE INDEX jobs_by_due ON jobs (due_at);
    CREATE TABLE job_recipients (
      job ${integer}, position ${integer}, recipient ${key} NOT NULL, given TEXT NOT NULL, state ${integer} NOT NULL,
      retries ${integer} NOT NULL, message ${integer}, cause TEXT NOT NULL, fields TEXT NOT NULL, PRIMARY KEY (job, position)
    ) ${clustered};
    CREATE INDEX job_recipients_by_id ON job_recipients (job, recipient);
    CREATE INDEX job_recipients_by_state ON job_recipients (job, state, position);

    -- A store that has been in use gets this record, which starts engine/devices/former-addresses.ts.
    INSERT INTO records SELECT 'store', 'former addresses', '""', NULL WHERE EXISTS (SELECT 1 FROM tallies);
  `,
];

export function refuseNewerSchema(found: number, where: string): void {
  if (found <= migrations.length) return;
  throw new Error(
    `${where} has store format ${found}, but this program knows formats up to ${migrations.length}. ` +
      'Run the newer version that wrote it, or restore a backup made by this one.',
  );
}
