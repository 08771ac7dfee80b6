package probe;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;

/** The fault that the test has planted: one line, "kind task subtask", in the file that PLANT_FILE names. */
final class Plant {
    private static final Path FILE = Paths.get(System.getenv("PLANT_FILE"));
    private static volatile String[] words = {""};
    private static volatile long readAt;

    private Plant() {}

    static boolean is(String kind) {
        if (System.currentTimeMillis() - readAt > 50) {
            try {
                words = Files.readString(FILE).trim().split(" ");
            } catch (IOException e) {
                words = new String[] {""};
            }
            readAt = System.currentTimeMillis();
        }
        return words[0].equals(kind);
    }

    static boolean is(String kind, String task, int subtask) {
        String[] now = is(kind) ? words : new String[0];
        return now.length == 3 && now[1].equals(task) && (now[2].equals("*") || now[2].equals("" + subtask));
    }

    /** True for one caller only. */
    static boolean take(String kind, String task, int subtask) throws IOException {
        return is(kind, task, subtask) && Files.deleteIfExists(FILE);
    }
}
