// Three members on loopback, which this process starts, disturbs and stops.
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { MongoInstance } = require('mongodb-memory-server-core');
const { getFreePort } = require('mongodb-memory-server-core/lib/util/getport');
const { findMongod } = require('../../scripts/mongod');
const { mongoose } = require('../support/project');

const { MongoClient } = mongoose.mongo;
const ip = '127.0.0.1';
const replSet = 'soak';
const ELECTION_TIMEOUT_MS = 3000;

const hostOf = ({ port }) => `${ip}:${port}`;

async function command(member, body) {
  const options = { directConnection: true, serverSelectionTimeoutMS: 5000 };
  const client = new MongoClient(`mongodb://${hostOf(member)}`, options);
  try {
    return await client.db('admin').command(body);
  } finally {
    await client.close();
  }
}

/** What a member says of itself and of the others, or why it says nothing. */
async function describe(member) {
  const view = await command(member, { replSetGetStatus: 1 }).then(
    ({ members }) =>
      members
        .map((it) =>
          `${it.name} ${it.stateStr} ${it.infoMessage ?? it.lastHeartbeatMessage ?? ''}`.trim(),
        )
        .join('; '),
    (error) => `no answer (${error.message})`,
  );
  const life = member.hasEnded ? 'has ended' : 'runs';
  return [`${hostOf(member)} ${life}: ${view}`, ...member.lastWords.slice(0, 2)].join(' ');
}

class ReplicaSet {
  #members = [];
  #binary;

  get uri() {
    return `mongodb://${this.#members.map(hostOf).join()}/soak?replicaSet=${replSet}&w=majority`;
  }

  async start(folder) {
    this.#binary = await findMongod();
    for (const name of ['a', 'b', 'c']) {
      const member = { port: await getFreePort(), dbPath: path.join(folder, name) };
      fs.mkdirSync(member.dbPath);
      this.#members.push(member);
    }
    await Promise.all(this.#members.map((member) => this.#launch(member)));
    const members = this.#members.map((member, _id) => ({ _id, host: hostOf(member) }));
    const settings = { electionTimeoutMillis: ELECTION_TIMEOUT_MS, heartbeatIntervalMillis: 500 };
    await command(this.#members[0], { replSetInitiate: { _id: replSet, members, settings } });
    await this.primary();
  }

  /** The launcher's watchdog ends a member if this process dies first. */
  #launch(member) {
    const { port, dbPath } = member;
    const args = ['--wiredTigerCacheSizeGB', '0.25', '--nounixsocket'];
    const instance = { ip, port, dbPath, replSet, args, storageEngine: 'wiredTiger' };
    member.server = new MongoInstance({
      binary: this.#binary,
      instance: { ...instance, launchTimeout: 90_000 },
    });
    member.lastWords = [];
    member.hasEnded = false;
    member.server.on('instanceClosed', () => (member.hasEnded = true));
    member.server.on('instanceSTDOUT', (text) => {
      member.lastWords.push(...(text.match(/"s":"F".{0,400}/g) ?? []));
    });
    return member.server.start();
  }

  /** As an operator would: start it again, and if it has crashed before, let it copy the others. */
  async #revive(member) {
    console.log(
      `A mongod crashed, and is started again: ${member.lastWords.slice(0, 2).join(' ')}`,
    );
    await member.server.stop();
    if (member.hasCrashed) {
      fs.rmSync(member.dbPath, { recursive: true });
      fs.mkdirSync(member.dbPath);
    }
    member.hasCrashed = true;
    await this.#launch(member);
  }

  async #kill({ server }) {
    const child = server?.mongodProcess;
    if (child?.kill('SIGKILL')) await once(child, 'close');
    await server?.stop();
  }

  /** Resolves to the primary, once both others follow it. */
  async primary() {
    for (let attempt = 0; attempt < 100; attempt++) {
      for (const member of this.#members) if (member.hasEnded) await this.#revive(member);
      const asking = this.#members.map((member) => command(member, { hello: 1 }).catch(() => ({})));
      const states = await Promise.all(asking);
      const primary = states.findIndex((state) => state.isWritablePrimary);
      if (primary >= 0 && states.filter((state) => state.secondary).length === 2)
        return this.#members[primary];
      await sleep(300);
    }
    const reports = await Promise.all(this.#members.map(describe));
    throw new Error(
      [
        'The replica set did not settle on a primary. This is no finding about modeldef.',
        ...reports,
      ].join('\n'),
    );
  }

  /** Forced, so that writes which no secondary has yet are rolled back. Resolves to whether it did. */
  async stepDown() {
    const stepDown = { replSetStepDown: 2, secondaryCatchUpPeriodSecs: 0, force: true };
    return command(await this.primary(), stepDown).then(
      () => true,
      () => false,
    );
  }

  async killPrimary() {
    const member = await this.primary();
    await this.#kill(member);
    await sleep(ELECTION_TIMEOUT_MS);
    await this.#launch(member);
    return true;
  }

  stop() {
    return Promise.all(this.#members.map((member) => this.#kill(member)));
  }
}

module.exports = { ReplicaSet };
