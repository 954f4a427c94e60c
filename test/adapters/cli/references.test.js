const { ref } = require('../../support/models');
const { modeldef, useProjects } = require('./support');

const project = useProjects();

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
  expect(findings.map(({ rule, severity, path }) => [rule, severity, path]).sort()).toEqual([
    ['unchecked-reference', 'medium', 'attributes.open'],
    ['unsynced-rule', 'medium', 'access.read.where'],
  ]);
});
