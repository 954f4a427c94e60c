const path = require('node:path');
const { loadDefinition } = require('modeldef');
const { definitionErrorOf, loadOffline, useFolders } = require('../../support/definitions');

const folderOf = useFolders();

const EMPTY = { attributes: {} };
const DEFINITION = { attributes: { name: { type: 'String', default: 'Café // ☕' } } };
const TEXT = JSON.stringify(DEFINITION, null, 2);
const utf16 = (text) => Buffer.from(text, 'utf16le');
const namesIn = (files, options) => Object.keys(loadOffline(folderOf(files), options)).sort();

describe.each(['json', 'jsonc'])('a .%s file', (extension) => {
  it.each([
    ['a byte-order mark', `\uFEFF${TEXT}`],
    ['two byte-order marks', `\uFEFF\uFEFF${TEXT}`],
    ['UTF-16 LE', utf16(`\uFEFF${TEXT}`)],
    ['UTF-16 BE', utf16(`\uFEFF${TEXT}`).swap16()],
    ['UTF-16 LE with no mark', utf16(TEXT)],
    ['UTF-16 BE with no mark', utf16(TEXT).swap16()],
    ['CRLF', TEXT.replaceAll('\n', '\r\n')],
    ['CR and a comment', `// note\r${TEXT.replaceAll('\n', '\r')}`],
    ['comments', `// note\n${TEXT.replace('{', '{ /* note */')}\n// end`],
    ['trailing commas', TEXT.replace(/(["}])\n/g, (end, last) => `${last},\n`).replace(',,', ',')],
  ])('loads with %s', (_name, content) => {
    expect(loadDefinition('user', folderOf({ [`user.${extension}`]: content }))).toEqual(
      DEFINITION,
    );
  });
});

it('says that bytes are in a legacy code page, and where', () => {
  const folder = folderOf({
    'user.json': Buffer.from('{\r\n  "description": "Café"\r\n}', 'latin1'),
  });
  expect(definitionErrorOf(() => loadOffline(folder)).message).toMatch(
    /user\.json:2:22: .*legacy code page.*Save it as UTF-8/,
  );
});

it('counts lines and columns in characters, whatever the encoding', () => {
  const folder = folderOf({
    'user.json': utf16('\uFEFF{ "attributes": {\r\n"é": "Date", "b": "Foo" } }'),
  });
  expect(definitionErrorOf(() => loadOffline(folder)).details).toMatchObject([
    { line: 2, column: 14 },
  ]);
});

it.each([
  ['audit-entry.json', 'AuditEntry'],
  ['audit_entry.json', 'AuditEntry'],
  ['AuditEntry.json', 'AuditEntry'],
  ['auditEntry.jsonc', 'AuditEntry'],
  ['audit entry.json', 'AuditEntry'],
  ['User.JSON', 'User'],
  ['oauth2-client.json', 'Oauth2Client'],
  ['2fa-code.json', '2FaCode'],
  ['école.json', 'École'],
  ['e\u0301cole.json', 'École'],
])('names the model of %s %s', (file, name) => {
  expect(namesIn({ [file]: EMPTY })).toEqual([name]);
});

it.each(['modèles', 'app (copy) [1] {a,b}', '!important', '.config'])(
  'reads a folder called %s',
  (name) => {
    expect(loadOffline(folderOf({ 'user.json': EMPTY }, name))).toHaveProperty('User');
  },
);

it('skips hidden files, editor backups, other files and subfolders', () => {
  const skipped = [
    '.user.json',
    '._user.json',
    '.#user.json',
    '#user.json#',
    'user.json~',
    '~$user.json',
    'user.json.bak',
    'user.bak.json',
    'README.md',
    'old/user.json',
  ];
  expect(
    namesIn({ 'user.json': EMPTY, ...Object.fromEntries(skipped.map((file) => [file, '{'])) }),
  ).toEqual(['User']);
});

it('takes the files that "pattern" matches', () => {
  const files = { 'a.json': EMPTY, 'shop/b.json': EMPTY, 'shop/notes.txt': '' };
  expect(namesIn(files, { pattern: '**/*' })).toEqual(['A', 'B']);
  expect(namesIn(files, { pattern: 'shop/*.json' })).toEqual(['B']);
});

it('names a folder that is missing or empty', () => {
  const folder = folderOf({ 'notes.txt': '' });
  const messageOf = (dir) => definitionErrorOf(() => loadOffline(dir)).message;
  expect(messageOf(folder)).toContain(`${folder}: The folder has no .json or .jsonc file.`);
  for (const dir of ['missing', 'notes.txt', 'notes.txt/below'].map((name) =>
    path.join(folder, name),
  )) {
    expect(messageOf(dir)).toContain(`${dir}: There is no such folder.`);
  }
});
