const { hasAccess } = require('modeldef');
const { offlineModel } = require('../../support/definitions');
const { ref } = require('../../support/models');

const [ANN, BOB] = ['a', 'b'].map((digit) => digit.repeat(24));
const Item = offlineModel({
  attributes: { owner: ref('Item'), team: 'String', rank: 'Number', tags: ['String'] },
});
const document = new Item({ _id: BOB, owner: ANN, team: 'red', rank: 2, tags: ['a', 'b'] });

const CALLERS = {
  guest: {},
  ann: { authUser: { id: ANN, team: 'red' } },
  bob: { authUser: { id: BOB, team: 'blue' }, scopes: ['admin'] },
};
const allowedBy = (rule) =>
  Object.keys(CALLERS).filter((name) => hasAccess(rule, { ...CALLERS[name], document }));
const team = { $context: 'authUser.team' };

it.each([
  ['all', ['guest', 'ann', 'bob']],
  ['none', []],
  ['authenticated', ['ann', 'bob']],
  ['owner', ['ann']],
  ['self', ['bob']],
  ['admin', ['bob']],
  [
    ['owner', 'admin'],
    ['ann', 'bob'],
  ],
  [{ where: { team } }, ['ann']],
  [{ scope: 'admin', where: { rank: 2 } }, ['bob']],
  [{ scope: 'admin', where: { team } }, []],
])('%j allows %j', (rule, callers) => {
  expect(allowedBy(rule)).toEqual(callers);
});

it.each([
  [{ rank: { $gte: 2 } }, { rank: { $gt: 2 } }],
  [{ rank: { $lte: 2 } }, { rank: { $lt: 2 } }],
  [{ tags: 'a' }, { tags: { $ne: 'a' } }],
  [{ tags: { $in: ['b', 'c'] } }, { tags: { $nin: ['b', 'c'] } }],
  [{ tags: { $all: ['b', 'a'] } }, { tags: { $all: ['b', 'c'] } }],
  [{ tags: { $size: 2 } }, { tags: { $size: 1 } }],
  [{ team: { $regex: '^r' } }, { team: { $not: { $regex: '^r' } } }],
  [{ team: { $exists: true } }, { team: { $exists: false } }],
  [{ $or: [{ rank: 1 }, { rank: 2 }] }, { $nor: [{ rank: 1 }, { rank: 2 }] }],
])('a row meets %j and not %j', (met, unmet) => {
  expect([met, unmet].map((where) => hasAccess({ where }, { document }))).toEqual([true, false]);
});

describe.each([{ team: { $ne: team } }, { team: { $not: { $eq: team } } }, { $nor: [{ team }] }])(
  'the negation %j',
  (where) => {
    it('does not allow a caller who lacks the value', () => {
      expect(allowedBy({ where })).toEqual(['bob']);
    });
  },
);

it('never reads a value of the context as an operator', () => {
  const authUser = { id: ANN, team: { $ne: 'blue' } };
  expect(hasAccess({ where: { team } }, { authUser, document })).toBe(false);
});
