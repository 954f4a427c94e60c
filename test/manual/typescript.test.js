const fs = require('node:fs');
const path = require('node:path');
const { node, useProjects } = require('../adapters/cli/support');
const { ROOT, blocksOf } = require('./support');

const newProject = useProjects();

// The page for contributors shows the library's own code.
const pages = fs.readdirSync(path.join(ROOT, 'docs')).filter((name) => name !== 'architecture.md');

/** What the pages leave to the reader's application. */
const APPLICATION = {
  'auth.ts': `import type { UserDocument } from './model-types.js';
    export declare function userOf(header: string | null | undefined): Promise<UserDocument | null>;`,
  'model-types.d.ts': fs.readFileSync(path.join(ROOT, 'example/model-types.d.ts'), 'utf8'),
};

test("the manual's TypeScript compiles in a strict project", async () => {
  const examples = ['README.md', ...pages.map((name) => `docs/${name}`)].flatMap((page) =>
    blocksOf(page)
      .filter(({ language }) => language === 'ts')
      .map(({ file, code }, index) => [file ?? `${page.replace(/\W/g, '-')}-${index}.ts`, code]),
  );
  expect(examples.length).toBeGreaterThan(10);
  // Two blocks of one name would hide each other.
  const files = Object.fromEntries(examples);
  expect(Object.keys(files)).toHaveLength(examples.length);

  const compilerOptions = {
    strict: true,
    noEmit: true,
    declaration: true,
    skipLibCheck: true,
    module: 'nodenext',
    types: ['node'],
  };
  const folder = newProject({
    ...files,
    ...APPLICATION,
    'package.json': { type: 'module' },
    'tsconfig.json': { compilerOptions },
  });
  for (const name of ['@hono', '@types', 'express', 'fastify', 'hono', 'koa', 'zod']) {
    const from = (root) => path.join(root, 'node_modules', name);
    fs.symlinkSync(from(ROOT), from(folder), 'junction');
  }
  const compiled = await node([require.resolve('typescript/bin/tsc')], { cwd: folder });
  expect(compiled).toMatchObject({ code: 0, stdout: '' });
}, 180_000);
