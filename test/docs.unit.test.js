// The manual's examples are fragments, so they are compiled and their names checked; the README's
// first example is run whole, in example/readme.test.js.
const fs = require('node:fs');
const path = require('node:path');
const { parse } = require('jsonc-parser');
const mongoose = require('mongoose');
const ts = require('typescript');
const modeldef = require('modeldef');

const root = path.join(__dirname, '..');
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...fs.readdirSync(path.join(root, 'docs')).map((name) => `docs/${name}`),
];
const textOf = (page) => fs.readFileSync(path.join(root, page), 'utf8');

function blocksOf(page, ...languages) {
  const blocks = [...textOf(page).matchAll(/^ *```(\w+)\n(.*?)^ *```/gms)];
  return blocks.filter(([, language]) => languages.includes(language)).map(([, , code]) => code);
}

function anchorsOf(page) {
  const headings = [...textOf(page).matchAll(/^#+ (.*)/gm)];
  return headings.map(([, text]) =>
    text
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

const Model = mongoose.model('Documented', modeldef.createSchema({}));

describe.each(pages)('%s', (page) => {
  it('has code that compiles, and names only what the package has', () => {
    for (const code of blocksOf(page, 'js', 'ts')) {
      const { diagnostics } = ts.transpileModule(code, {
        reportDiagnostics: true,
        compilerOptions: { module: 'esnext', target: 'esnext' },
      });
      expect([code, diagnostics.map(({ messageText }) => messageText)]).toEqual([code, []]);

      const imports = code.matchAll(
        /(?:import|const) \{([^}]*)\} (?:from |= require\()'(modeldef[^']*)'/g,
      );
      for (const [, names, entry] of imports) {
        const values = names.match(/(type )?\w+/g).filter((name) => !name.startsWith('type '));
        expect(Object.keys(require(entry))).toEqual(expect.arrayContaining(values));
      }
      const statics = [
        ...code.matchAll(/\b(?:Model|Product|Shop|User|Order|Task|Review)\.(\w+)\(/g),
      ].map(([, name]) => name);
      expect(
        statics.filter((name) => !(name in Model) && !code.includes(`static ${name}`)),
      ).toEqual([]);
    }
  });

  it('has JSON that parses, and definitions that load', () => {
    for (const code of blocksOf(page, 'json', 'jsonc')) {
      const errors = [];
      const value = parse(/^\s*(\/\/.*\s*)*"/.test(code) ? `{${code}}` : code, errors);
      expect([code, errors]).toEqual([code, []]);
      if (value.attributes) expect(modeldef.createSchema(value)).toBeInstanceOf(mongoose.Schema);
    }
  });

  it('has links that lead somewhere', () => {
    const broken = [...textOf(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]*))?\)/g)].filter(
      ([, file, anchor]) => {
        const target = file ? path.join(path.dirname(page), file) : page;
        return (
          !fs.existsSync(path.join(root, target)) || (anchor && !anchorsOf(target).includes(anchor))
        );
      },
    );
    expect(broken.map(([link]) => link)).toEqual([]);
  });
});

it('lists every page in the README', () => {
  expect(pages.slice(1).filter((page) => !textOf('README.md').includes(`(${page})`))).toEqual([]);
});

it("lists every page in the manual's index", () => {
  const others = fs.readdirSync(path.join(root, 'docs')).filter((name) => name !== 'README.md');
  expect(others.filter((name) => !textOf('docs/README.md').includes(`(${name})`))).toEqual([]);
});
