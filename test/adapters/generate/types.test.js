const fs = require('node:fs');
const path = require('node:path');
const fc = require('fast-check');
const { Query } = require('mongoose');
const ts = require('typescript');
const { modeldef, node, useProjects } = require('../cli/support');
const { definitionWithInputs } = require('../../support/random-definitions');
const {
  EXAMPLE,
  HOSTILE,
  HOSTILE_DEFINITIONS,
  modelsOf,
  ROOT,
  useGenerator,
} = require('./support');

const newProject = useProjects();
const generate = useGenerator();
const TSC = require.resolve('typescript/bin/tsc');

/** Each member that modeldef adds at run time, as a line that compiles only if it has a type. */
function usesOfMembers() {
  const { Product } = modelsOf({ Product: { attributes: {} } });
  const { statics, methods, query } = Product.schema;
  const offered = Object.getOwnPropertyNames(Object.getPrototypeOf(Product.as({})));
  // These exist only to refuse.
  const refused = [
    'remove',
    'count',
    'findOneAndRemove',
    'findByIdAndRemove',
    'initializeTimestamps',
  ];
  const uses = (subject, names) =>
    names
      .filter((name) => !/^[_$]/.test(name) && !refused.includes(name))
      .map((name) => `${subject}.${name};`);
  return [
    ...uses('Product', Object.keys(statics)),
    ...uses('new Product()', Object.keys(methods)),
    ...uses(
      'Product.search()',
      Object.keys(query).filter((name) => !(name in Query.prototype)),
    ),
    ...uses('Product.as({})', offered),
  ].join('\n');
}

test('a strict consumer compiles, and its wrong lines do not', async () => {
  const random = fc.sample(definitionWithInputs(1), { seed: 9, numRuns: 25 });
  const randomDefinitions = Object.fromEntries(
    random.map(({ attributes }, index) => [`Random${index}`, { attributes }]),
  );
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'node20',
    types: ['node'],
    typeRoots: [path.join(ROOT, 'node_modules', '@types')],
    noUncheckedIndexedAccess: true,
  };
  const folder = newProject({
    'tsconfig.json': { compilerOptions },
    'shop.ts': fs.readFileSync(path.join(__dirname, 'consumer', 'shop.ts'), 'utf8'),
    // As .ts files, since the compiler is told to skip declaration files.
    'shop-types.ts': (await modeldef(ROOT, ['types', EXAMPLE])).stdout,
    'hostile-types.ts': generate('types', HOSTILE_DEFINITIONS),
    'random-types.ts': generate('types', randomDefinitions),
    'members.ts': `import type { ProductModel } from './shop-types';\ndeclare const Product: ProductModel;\n${usesOfMembers()}`,
    'loose-members.ts': `import type { DefinedModel } from 'modeldef';\ndeclare const Product: DefinedModel;\n${usesOfMembers()}`,
  });
  expect(await node([TSC], { cwd: folder })).toMatchObject({ code: 0, stdout: '' });
}, 180_000);

test('the example compiles against its own types, which are fresh', async () => {
  const out = path.join('example', 'model-types.d.ts');
  expect(await modeldef(ROOT, ['types', EXAMPLE, '--out', out, '--check'])).toMatchObject({
    code: 0,
  });
  expect(await node([TSC, '-p', 'example'], { cwd: ROOT })).toMatchObject({ code: 0, stdout: '' });
}, 180_000);

test('names and descriptions stay text', () => {
  const file = ts.createSourceFile(
    'types.ts',
    generate('types', HOSTILE_DEFINITIONS),
    'latest',
    true,
  );
  const declared = (name) => file.statements.find((statement) => statement.name?.text === name);
  expect(file.parseDiagnostics).toEqual([]);
  expect(
    declared('Models')
      .members.map(({ name }) => name.text)
      .sort(),
  ).toEqual(Object.keys(HOSTILE_DEFINITIONS).sort());

  const [, field] = declared('OddOneBSerialized').members;
  expect([field.name.text, field.type.literal.text]).toEqual(['a"b`{c}*/ <i>\n', HOSTILE]);
  expect(field.jsDoc[0].comment).toMatch(/"q" 's'.*deprecated/s);
  expect(ts.getJSDocTags(field)).toHaveLength(0);
});
