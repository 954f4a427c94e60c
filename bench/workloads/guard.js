const assert = require('node:assert/strict');
const { insertRows } = require('../support/stage');

const attributes = { name: 'String', email: { type: 'String', index: true } };

async function prepare({ db, load, sized }) {
  const memberAt = (i) => ({ name: `Member ${i}`, email: `member${i}@example.com` });
  await insertRows(db.collection('members'), sized(10_000), memberAt);
  let mode = 'throw';
  const { Member } = await load({ Member: { attributes } }, { queryGuard: { mode: () => mode } });
  await assert.rejects(Member.findOne({ name: 'Member 0' }), { name: 'QueryGuardError' });

  const finding = (wanted) => ({
    before: () => (mode = wanted),
    run: () => Member.findOne({ email: 'member0@example.com' }).exec(),
  });
  return {
    contenders: { unguarded: () => finding('off'), modeldef: () => finding('throw') },
    outcome: (member) => member.name,
    expected: 'Member 0',
  };
}

module.exports = {
  name: 'guard',
  title: 'an indexed findOne whose shape the query guard has seen',
  baseline: 'unguarded',
  ceiling: 1.05,
  warmUpCalls: 3000,
  prepare,
};
