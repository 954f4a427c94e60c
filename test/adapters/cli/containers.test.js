const path = require('node:path');
const { loadModelDir } = require('modeldef');
const { Types } = require('mongoose');
const { useConnections } = require('../../support/database');
const { modeldef, uriOf, useProjects } = require('./support');

const project = useProjects();
const connect = useConnections();
const user = { type: 'ObjectId', ref: 'User' };

const DEFINITIONS = {
  'defs/user.json': {
    attributes: { name: 'String' },
    onDelete: {
      clean: [{ ref: 'Team', paths: ['roles', 'pair', 'grid'], action: 'unset' }],
      errorOnReferenced: true,
    },
  },
  'defs/team.json': {
    attributes: {
      roles: { type: 'Map', of: user },
      rare: { type: 'Map', of: user, index: false },
      pair: ['Number', user],
      grid: [[user]],
    },
  },
};

it('checks that an index can serve each reference in a container', async () => {
  const { json } = await modeldef(project(DEFINITIONS), ['check', 'defs', '--format', 'json']);
  expect(json().findings.map(({ rule, severity, path }) => [rule, severity, path])).toEqual([
    ['unindexable-reference', 'medium', 'attributes.roles'],
    ['unindexable-reference', 'medium', 'attributes.grid[0][0]'],
  ]);
});

it('audits the references in containers', async () => {
  const connection = await connect('standalone');
  const dir = project(DEFINITIONS);
  const { User, Team } = loadModelDir(path.join(dir, 'defs'), { connection });
  const { _id } = await User.create({ name: 'ann' });
  const holding = (id) => ({
    roles: { a: _id, b: id },
    pair: [1, String(id)],
    grid: [[_id], [id]],
  });
  const [, broken] = await Team.insertMany([holding(_id), holding(new Types.ObjectId())]);
  const { json } = await modeldef(dir, ['audit', 'defs', '--format', 'json'], {
    MONGODB_URI: uriOf(connection),
  });
  expect(json().findings).toMatchObject(
    ['roles.$*', 'pair.1', 'grid'].map((path) => ({
      kind: 'dangling-reference',
      path,
      ids: [broken.id],
    })),
  );
});
