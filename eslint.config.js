import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';

/** The stages that each stage may import. */
const STAGES = {
  flink: [],
  receive: ['flink'],
  queue: ['flink'],
  enrich: ['flink'],
  map: ['flink'],
  export: ['flink', 'map'],
};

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
    const others = [...Object.keys(STAGES), 'import'].filter((other) => other !== stage && !allowed.includes(other));
    return {
      files: [`src/${stage}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns: others.map((other) => `../**/${other}/*`) }] },
    };
  }),
);
