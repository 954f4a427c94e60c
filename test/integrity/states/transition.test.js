const mongoose = require('mongoose');
const { ImplementationError, PermissionsError, TransitionError } = require('modeldef');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModel, defineModels, failureOf, ref } = require('../../support/models');
const { ACTIONS, definePost, machine, storedOf } = require('./support');

useDatabase();

describe('a transition', () => {
  const Post = definePost();

  it('moves the state with one write, and leaves other changes unsaved', async () => {
    const post = await Post.create({ title: 'a' });
    expect([post.status, post.actions()]).toEqual(['draft', ['publish', 'archive']]);
    post.title = 'b';
    const commands = await commandsOf(() => post.transition('publish'));
    expect(commands.map(({ name }) => name)).toEqual(['update']);
    expect([post.status, post.actions()]).toEqual(['live', ['archive']]);
    expect(post.modifiedPaths()).toEqual(['title']);
    const { updatedAt } = post;
    expect(await storedOf(post)).toMatchObject({ title: 'a', status: 'live', updatedAt });
    await post.save();
  });

  it('has one winner among 20 concurrent calls', async () => {
    const { id } = await Post.create({});
    const copies = await Promise.all(Array.from({ length: 20 }, () => Post.findById(id)));
    const results = await Promise.allSettled(copies.map((post) => post.transition('publish')));
    const errors = results.flatMap(({ reason }) => reason ?? []);
    expect(errors).toHaveLength(19);
    for (const error of errors) {
      expect(error).toBeInstanceOf(TransitionError);
      expect(error.httpStatus).toBe(409);
      expect(error.message).toMatch(/in the state "live". Allowed actions: archive\./);
      expect(error.details).toMatchObject({ state: 'live', allowed: ['archive'] });
    }
  });

  it('refuses an unknown action, a deleted row and an unsaved document', async () => {
    const post = await Post.create({});
    for (const name of ['burn', 'constructor', { $ne: null }, undefined])
      await expect(post.transition(name)).rejects.toThrow(TransitionError);
    await Post.deleteOne({ _id: post._id });
    await expect(post.transition('publish')).rejects.toThrow('it is deleted');
    await expect(new Post().transition('publish')).rejects.toThrow(ImplementationError);
  });

  it('takes a row without a state as in the initial one', async () => {
    const { insertedId } = await Post.collection.insertOne({ deleted: false });
    const [post, stale] = [await Post.findById(insertedId), await Post.findById(insertedId)];
    await post.transition('publish');
    await stale.set({ title: 'b' }).save();
    expect(await storedOf(post)).toMatchObject({ title: 'b', status: 'live' });
  });

  it('is undone with its transaction, and can be tried again', async () => {
    const post = await Post.create({});
    const abort = mongoose.connection.transaction(async (session) => {
      await post.transition('publish', { session });
      throw new Error('Abort.');
    });
    await expect(abort).rejects.toThrow('Abort.');
    expect((await storedOf(post)).status).toBe('draft');
    await post.transition('publish');
  });

  it('runs hooks, which can refuse it, and runs none for a plain refusal', async () => {
    const seen = [];
    const extend = (schema) => {
      schema.pre('transition', function (action) {
        if (action === 'archive') throw new Error('Not yet.');
        seen.push(['pre', this.status, action]);
      });
      schema.post('transition', (doc) => void seen.push([doc.status, doc.$locals.transition]));
    };
    const { Note } = defineModels(
      { Note: { attributes: { status: machine() } } },
      { extend: { Note: extend } },
    );
    const note = await Note.create({});
    await expect(note.transition('archive')).rejects.toThrow('Not yet.');
    await note.transition('publish');
    await expect(note.transition('publish')).rejects.toThrow(TransitionError);
    expect(seen).toEqual([
      ['pre', 'draft', 'publish'],
      ['live', { action: 'publish', field: 'status', to: 'live' }],
    ]);
  });

  it('is followed by caches', async () => {
    const { Page, Link } = defineModels({
      Page: { attributes: { status: machine() } },
      Link: {
        attributes: { page: ref('Page') },
        cache: { pageStatus: { type: 'String', path: 'page.status', sync: true } },
      },
    });
    const page = await Page.create({});
    const link = await Link.create({ page });
    await page.transition('publish');
    expect((await storedOf(link)).pageStatus).toBe('live');
  });

  it('moves each of several machines by itself', async () => {
    const review = { status: machine({ approve: { from: 'draft', to: 'approved' } }) };
    const doc = await defineModel({ attributes: { status: machine(), review } }).create({});
    await doc.transition('approve');
    expect(doc.actions()).toEqual(['publish', 'archive']);
    expect(await storedOf(doc)).toMatchObject({ status: 'draft', review: { status: 'approved' } });
    await expect(doc.updateOne({ review: {} })).rejects.toThrow(TransitionError);
  });
});

describe('under Model.as', () => {
  const [ann, bob] = [0, 1].map(() => ({ id: String(new mongoose.Types.ObjectId()) }));
  const actions = { ...ACTIONS, publish: { ...ACTIONS.publish, access: ['owner'] } };
  const define = (status, extend) =>
    defineModels(
      {
        Post: {
          attributes: { title: 'String', owner: ref('User'), status },
          access: { update: ['owner', 'editor'] },
        },
      },
      { extend: { Post: extend } },
    ).Post;

  it("needs the action's rule and the row's", async () => {
    const Post = define(machine(actions));
    const { id } = await Post.create({ owner: ann.id });
    const load = (authUser, scopes) => Post.as({ authUser, scopes }).findById(id);
    const [stranger, editor, owner] = [await load(bob), await load(bob, 'editor'), await load(ann)];
    expect([stranger, editor, owner].map((post) => post.actions())).toEqual([
      [],
      ['archive'],
      ['publish', 'archive'],
    ]);
    await expect(stranger.transition('archive')).rejects.toThrow(PermissionsError);
    await expect(editor.transition('publish')).rejects.toThrow(PermissionsError);
    await owner.transition('publish');
    await owner.set({ title: 'b' }).save();
    await expect(owner.set({ status: 'draft' }).save()).rejects.toThrow(PermissionsError);
  });

  it('misses a row that changes owner just before the write', async () => {
    const Post = define(machine(actions), (schema) =>
      schema.pre('transition', () => Post.updateMany({}, { owner: bob.id })),
    );
    const post = await Post.as({ authUser: ann }).create({ owner: ann.id });
    await expect(post.transition('publish')).rejects.toThrow(PermissionsError);
    expect((await storedOf(post)).status).toBe('draft');
  });

  it('does not name a state that the caller may not read', async () => {
    const Post = define(machine(actions, { readAccess: 'editor' }));
    const post = await Post.as({ authUser: ann }).create({ owner: ann.id });
    await post.transition('publish');
    const error = await failureOf(post.transition('publish'));
    expect(JSON.stringify(error)).not.toMatch(/live|archive/);
    expect(post.actions()).toEqual([]);
  });
});
