const path = require('node:path');
const { loadModelDir } = require('modeldef');
const { useConnections } = require('../../support/database');
const { idOf } = require('../../support/tracker');
const { ref } = require('../../support/models');
const { modeldef, uriOf, useProjects } = require('./support');

const project = useProjects();
const connect = useConnections();

it('reports an unchecked reference, and a rule on a copy without sync', async () => {
  const inTeam = { read: { where: { team: { $context: 'team' } } } };
  const dir = project({
    'defs/file.json': { attributes: { team: 'String' }, access: inTeam },
    'defs/post.json': {
      attributes: {
        open: ref('File'),
        accepted: ref('File', { refCheck: false }),
        copied: ref('File'),
        closed: ref('File', { writeAccess: 'none' }),
      },
      cache: { team: { type: 'String', path: 'copied.team' } },
      access: inTeam,
    },
  });
  const { findings } = (await modeldef(dir, ['check', 'defs', '--format', 'json'])).json();
  expect(findings.map((it) => [it.rule, it.severity, it.path]).sort()).toEqual([
    ['unchecked-reference', 'medium', 'attributes.open'],
    ['unsynced-rule', 'medium', 'access.read.where'],
  ]);
});

it('finds the rows that lie on a cycle, and not those below it', async () => {
  const connection = await connect('standalone');
  const dir = project({
    'defs/folder.json': { attributes: { parent: ref('Folder', { acyclic: true }) } },
  });
  const { Folder } = loadModelDir(path.join(dir, 'defs'), { connection });
  const parents = [2, 1, 1, 4];
  await Folder.insertMany(parents.map((to, i) => ({ _id: idOf(i + 1), parent: idOf(to) })));
  const env = { MONGODB_URI: uriOf(connection) };
  const { findings } = (await modeldef(dir, ['audit', 'defs', '--format', 'json'], env)).json();
  expect(findings).toMatchObject([{ kind: 'cycle', path: 'parent', ids: [1, 2, 4].map(idOf) }]);
});
