// Background work that mends what a killed process, or a write past the models, has left behind.
const { setTimeout: sleep } = require('node:timers/promises');
const { resumeDeletes } = require('modeldef');

const EVERY_HOUR = 60 * 60 * 1000;

async function runJobs(connection, signal) {
  await resumeDeletes(connection);
  await connection.model('Product').syncCacheFields({ signal });
}

/** Runs the jobs now, and again after each pause. Returns a function that stops them. */
function startJobs(connection, pause = EVERY_HOUR) {
  const controller = new AbortController();
  const { signal } = controller;
  const report = (error) => signal.aborted || console.error(`A job failed: ${error.message}`);

  const running = (async () => {
    while (!signal.aborted) {
      await runJobs(connection, signal).catch(report);
      await sleep(pause, undefined, { signal }).catch(report);
    }
  })();
  return () => {
    controller.abort();
    return running;
  };
}

module.exports = { runJobs, startJobs };
