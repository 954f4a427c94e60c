const { createSchema } = require('modeldef');
const { ACTIONS, machine } = require('./support');

const withAction = (action) => ({ status: machine({ go: action }) });
const go = { from: 'draft', to: 'live' };

it('makes the field an enum of its states', () => {
  const schema = createSchema({ attributes: { status: machine() } });
  expect(schema.path('status').enumValues).toEqual(['draft', 'live', 'archived']);
});

it.each([
  [{ status: { type: 'String', states: { actions: {} } } }, 'need "initial" and "actions"'],
  [{ status: machine({}) }, 'Invalid value for "actions"'],
  [withAction({ to: 'live' }), 'needs "from" and "to"'],
  [withAction({ from: [], to: 'live' }), 'Invalid value for "from"'],
  [withAction({ ...go, acess: 'admin' }), 'Did you mean "access"?'],
  [withAction({ ...go, access: { where: { lost: 1 } } }), '"lost"'],
  [{ status: machine(ACTIONS, { type: 'Number' }) }, 'cannot have "states"'],
  [{ items: [{ status: machine() }] }, '"items.status" cannot have "states"'],
  [{ status: machine(ACTIONS, { default: 'live' }) }, 'starts at "draft"'],
  [{ status: machine(ACTIONS, { enum: ['draft', 'live'] }) }, 'lacks "archived"'],
  [{ a: machine(), b: machine() }, '"a" has an action "publish" too'],
])('refuses %j', (attributes, message) => {
  expect(() => createSchema({ attributes })).toThrow(message);
});
