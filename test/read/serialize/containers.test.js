const { useDatabase } = require('../../support/database');
const { defineModel, json } = require('../../support/models');

useDatabase();

const secret = { type: 'String', readAccess: 'admin' };
const note = { _id: false, text: 'String', pin: secret };
const [given, shown] = [{ text: 't', pin: 'SECRET' }, { text: 't' }];
const mapOf = (of) => ({ type: 'Map', of });

// The field, its value, and what anyone sees of it.
const CASES = {
  notes: [mapOf(note), { a: given }, { a: shown }],
  pins: [mapOf(secret), { a: 'SECRET' }, {}],
  lists: [mapOf([note]), { a: [given] }, { a: [shown] }],
  pinLists: [mapOf([secret]), { a: ['SECRET'] }, {}],
  maps: [mapOf(mapOf(note)), { a: { b: given } }, { a: { b: shown } }],
  pair: [['String', secret], ['x', 'SECRET'], []],
  codes: [[secret], ['SECRET'], []],
  grid: [[[secret]], [['SECRET']], []],
  rows: [[[note]], [[given]], [[shown]]],
  tags: [['String'], ['x'], ['x']],
  labels: [mapOf('String'), { _a: 'x' }, { _a: 'x' }],
};
const column = (i) => Object.fromEntries(Object.entries(CASES).map(([key, row]) => [key, row[i]]));
const Box = defineModel({ attributes: { ...column(0), nested: column(0), parts: [column(0)] } });
const values = { ...column(1), nested: column(1), parts: [column(1)] };

const partsOf = (holder) => Object.fromEntries(Object.keys(CASES).map((key) => [key, holder[key]]));
const holdersIn = (doc) => [doc, doc.nested, doc.parts[0]];

it.each([
  ['new', () => new Box(values)],
  ['loaded', async () => Box.findById((await Box.create(values)).id)],
  ['cloned', () => new Box(values).$clone()],
])('guards each array, tuple and Map of a %s document, taken on its own', async (_name, make) => {
  for (const holder of holdersIn(await make())) {
    expect(json(partsOf(holder))).toEqual(column(2));
    const { notes, lists, pinLists, maps, grid, rows } = holder;
    const inner = [
      notes.get('a'),
      lists.get('a'),
      lists.get('a')[0],
      pinLists.get('a'),
      maps.get('a'),
      grid[0],
      rows[0],
      rows[0][0],
    ];
    expect(json(inner)).toEqual([shown, [shown], shown, [], { b: shown }, [], [shown], shown]);
  }
});

it('shows them to a context, or a caller of Model.as, that may read them', async () => {
  const admin = { scopes: ['admin'] };
  const doc = await Box.create(values);
  for (const key of Object.keys(CASES)) expect(doc[key].toJSON(admin)).toEqual(CASES[key][1]);
  for (const holder of holdersIn(await Box.as(admin).findById(doc.id)))
    expect(json(partsOf(holder))).toEqual(column(1));
});
