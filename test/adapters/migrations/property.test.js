// Random changes to a definition, over random rows, against an oracle that knows no paths: it keeps
// each value by the identity of its field.
const fs = require('node:fs');
const fc = require('fast-check');
const { set } = require('lodash');
const { auditValues } = require('../../../dist/adapters/cli/audit/values');
const { item, useMigrationProjects } = require('./support');

const start = useMigrationProjects();

/** Few, so that fields often trade places. `o` is a nested object, and `p` both a field and an object. */
const PATHS = ['a', 'b', 'c', 'o.a', 'o.b', 'o.n.a', 'p', 'p.a'];
const overlap = (a, b) => `${a}.`.startsWith(`${b}.`) || `${b}.`.startsWith(`${a}.`);
const CAST = { String, Number };

const field = fc.record({
  from: fc.option(fc.constantFrom(...PATHS), { nil: undefined, freq: 6 }),
  to: fc.option(fc.constantFrom(...PATHS), { nil: undefined, freq: 6 }),
  stays: fc.boolean(),
  oldType: fc.constantFrom('String', 'Number'),
  type: fc.constantFrom('String', 'Number'),
  rule: fc.constantFrom('none', 'list', 'default', 'required', 'enum'),
});

/** Without the fields that would take another's place, or be taken for one that is removed. */
function possible(fields) {
  return fields
    .map((it) => ({ ...it, to: it.stays ? it.from : it.to }))
    .reduce((kept, it) => {
      const clash = (a, b) => a && b && overlap(a, b);
      const isOut = kept.some(
        (other) =>
          clash(it.from, other.from) ||
          clash(it.to, other.to) ||
          (!other.to && clash(it.to, other.from)) ||
          (!it.to && clash(other.to, it.from)),
      );
      return isOut ? kept : [...kept, it];
    }, []);
}

const values = fc.array(fc.constantFrom(undefined, null, 1, 2, 2.5), {
  minLength: 5,
  maxLength: 5,
});
const scenario = fc.record({
  top: fc.array(field, { minLength: 2, maxLength: 5 }).map(possible),
  inner: fc.array(field, { maxLength: 3 }).map(possible),
  listName: fc.constantFrom('list', 'lines'),
  rows: fc.array(
    fc.record({ deleted: fc.boolean(), top: values, elements: fc.array(values, { maxLength: 2 }) }),
    { minLength: 3, maxLength: 6 },
  ),
});

const objectOf = (entries) =>
  entries.reduce(
    (object, [path, value]) => (path && value !== undefined ? set(object, path, value) : object),
    {},
  );

const oldAttributes = (fields) =>
  objectOf(fields.map(({ from, oldType }) => [from, { type: oldType }]));

function newAttribute({ from, to, type, rule }, prefix) {
  const options = {
    list: { type: [type] },
    default: { default: CAST[type](7) },
    required: { required: true },
    enum: { enum: [1, 9].map(CAST[type]) },
  };
  return { type, ...options[rule], ...(from && from !== to && { renamedFrom: prefix + from }) };
}

const newAttributes = (fields, prefix = '') =>
  objectOf(fields.map((it) => [it.to, newAttribute(it, prefix)]));

const stored = (fields, given) =>
  objectOf(fields.map(({ from, oldType }, i) => [from, given[i] && CAST[oldType](given[i])]));

function expectedValue({ from, type, rule }, given) {
  const value = from ? given : undefined;
  if (rule === 'required' && !value) return CAST[type](8);
  if (rule === 'default' && value === undefined) return CAST[type](7);
  if (!value) return value;
  if (rule === 'enum' && value !== 1) return CAST[type](9);
  return rule === 'list' ? [CAST[type](value)] : CAST[type](value);
}

const expected = (fields, given) =>
  objectOf(fields.map((it, i) => [it.to, expectedValue(it, given[i])]));

/** An object whose fields have all moved away stays, empty. */
function withoutEmptyObjects(value) {
  if (Array.isArray(value)) return value.map(withoutEmptyObjects);
  if (Object.prototype.toString.call(value) !== '[object Object]') return value;
  const entries = Object.entries(value).map(([key, part]) => [key, withoutEmptyObjects(part)]);
  return Object.fromEntries(entries.filter(([, part]) => JSON.stringify(part) !== '{}'));
}

it('leaves the rows as an oracle does, and the audit clean', async () => {
  const project = await start(item({}));
  const updatedAt = new Date(0);
  await fc.assert(
    fc.asyncProperty(scenario, async ({ top, inner, listName, rows }) => {
      fs.rmSync(project.dir, { recursive: true });
      for (const name of ['items', 'modeldef_migrations'])
        await project.db.collection(name).deleteMany({});
      await project.plan(
        item({ ...oldAttributes(top), list: [{ k: 'String', ...oldAttributes(inner) }] }),
      );
      await project.insert(
        'items',
        rows.map((row) => ({
          ...stored(top, row.top),
          list: row.elements.map((it) => stored(inner, it)),
          deleted: row.deleted,
          updatedAt,
        })),
      );

      const list = {
        type: [{ k: 'String', ...newAttributes(inner, 'list.') }],
        ...(listName !== 'list' && { renamedFrom: 'list' }),
      };
      const { file } = await project.plan(item({ ...newAttributes(top), [listName]: list }));
      if (file) {
        const filled = fs
          .readFileSync(project.file, 'utf8')
          .replaceAll('undefined /* fill in */', '8')
          .replace(
            /values: \{\},(\s+allowed: \[[^,]+, ([^\]]+)\])/g,
            'values: { 2: $2, 2.5: $2 },$1',
          );
        fs.writeFileSync(project.file, filled);
      }
      await project.up({ allowLoss: true });

      expect(withoutEmptyObjects(await project.rows('items'))).toEqual(
        rows.map((row) => ({
          ...expected(top, row.top),
          [listName]: row.elements.map((it) => expected(inner, it)),
          updatedAt,
        })),
      );
      const { Item } = project.models;
      expect(await auditValues(Item, [Item], { signal: new AbortController().signal })).toEqual([]);
      expect(await project.plan()).toMatchObject({ steps: [], isSnapshotStale: false });
    }),
    { seed: Number(process.env.SEED ?? 19), numRuns: Number(process.env.RUNS ?? 60) },
  );
});
