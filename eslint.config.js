import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';

/** The stages that each stage may import. */
const STAGES = {
  flink: [],
  rest: ['flink'],
  logs: ['flink'],
  receive: ['flink'],
  watch: ['flink', 'rest'],
  queue: ['flink'],
  enrich: ['flink', 'rest', 'logs'],
  diagnose: ['flink'],
  map: ['flink', 'diagnose'],
  export: ['flink', 'map'],
};

const restrict = (folder, patterns) => ({
  files: [`src/${folder}/**`],
  rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
});
const folders = (names) => names.map((name) => `../**/${name}/*`);

export default ts.config(
  { ignores: ['dist', '.cache', '.tap', 'reporter'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
    },
  },
  ...Object.entries(STAGES).map(([stage, allowed]) => {
    const others = [...Object.keys(STAGES), 'import', 'config'].filter((other) => ![stage, ...allowed].includes(other));
    return restrict(stage, stage === 'flink' ? ['../*'] : folders(others));
  }),
  restrict('config', [{ group: folders([...Object.keys(STAGES), 'import']), allowTypeImports: true }]),
);
