const { setTimeout: sleep } = require('node:timers/promises');

const POLL_MS = 10;
const MAX_POLLS = 6000;

/**
 * Resolves to the first truthy answer of `condition`, which may be async. It gives up after a
 * minute or more, counted in polls, so that a busy machine gets longer and a fake clock does no harm.
 */
async function waitUntil(condition) {
  for (let poll = 0; poll < MAX_POLLS; poll++) {
    const answer = await condition();
    if (answer) return answer;
    await sleep(POLL_MS);
  }
  throw new Error(`This never came true: ${condition}`);
}

module.exports = { waitUntil };
