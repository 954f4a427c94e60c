// What `npm start` runs.
const { once } = require('node:events');
const path = require('node:path');
const { migrate } = require('modeldef');
const mongoose = require('mongoose');
const { startMongod } = require('../scripts/mongod');
const { createApp } = require('./app');
const { startJobs } = require('./jobs');
const { issueDemoTokens, seedIfEmpty } = require('./seed');
const { tourOf } = require('./tour');

const HOST = '127.0.0.1';

/** What undoes each step of the start, latest first. */
const cleanUps = [];

async function listen(app, port) {
  const server = app.listen(port, HOST);
  await once(server, 'listening').catch((error) => {
    throw new Error(`${error.message}. Set PORT to a free port.`, { cause: error });
  });
  cleanUps.unshift(() => server.close().closeAllConnections());
  return `http://${HOST}:${server.address().port}`;
}

async function start() {
  const port = process.env.PORT || '3000';
  if (!/^\d+$/.test(port) || Number(port) > 65535) {
    throw new Error(`PORT is "${port}". Set it to a number from 0 to 65535.`);
  }

  const mongod = await startMongod();
  cleanUps.unshift(mongod.stop);
  const connection = await mongoose.createConnection(mongod.uri).asPromise();
  cleanUps.unshift(() => connection.close());

  const shop = createApp(connection);
  await migrate(connection, { dir: path.join(__dirname, 'migrations') });
  const seeded = await seedIfEmpty(connection);
  const tokens = await issueDemoTokens(shop);
  cleanUps.unshift(startJobs(connection));
  const url = await listen(shop.app, Number(port));

  console.log(`The database "${connection.name}" ${seeded ? 'is seeded' : 'has data already'}.\n`);
  console.log(tourOf(url, tokens));
  console.log(`Try the API in a browser at ${url}/docs\n`);
  console.log(`Listening on ${url}. Ctrl-C stops it.`);
}

const starting = start().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
  stop();
});

async function stop() {
  // A mongod that is still starting cannot be stopped yet.
  await starting;
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
