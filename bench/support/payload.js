// Payload, which is only ever called: through its local API, with no Next.js and no connection of its own.
const { installPeers } = require('./peers');

/** Resolves to a Payload that works on the stage's rows and indexes. */
async function connectPayload({ uri, db, afterwards }, collections) {
  installPeers();
  process.env.DISABLE_PAYLOAD_HMR = 'true';
  const { buildConfig, getPayload } = await import('payload');
  const { mongooseAdapter } = await import('@payloadcms/db-mongodb');
  const config = buildConfig({
    secret: 'only for the benchmark',
    telemetry: false,
    typescript: { autoGenerate: false },
    logger: { options: { level: 'error' } },
    admin: { user: 'accounts' },
    // Locks are a feature of its editor, and would add queries to each write.
    collections: [{ slug: 'accounts', auth: true, fields: [] }, ...collections].map((it) => ({
      lockDocuments: false,
      ...it,
    })),
    db: mongooseAdapter({
      url: uri,
      connectOptions: { dbName: db.databaseName, autoIndex: false, autoCreate: false },
      transactionOptions: false,
    }),
  });
  const payload = await getPayload({ config, key: db.databaseName });
  afterwards(() => payload.destroy());
  return payload;
}

const allows =
  (scope) =>
  ({ req }) =>
    req.user.scopes.includes(scope);

/** The flag of soft delete, which no answer shows. */
const DELETED = { name: 'deleted', type: 'checkbox', defaultValue: false, hidden: true };
const IS_LIVE = { deleted: { equals: false } };

module.exports = { allows, connectPayload, DELETED, IS_LIVE };
