package probe;

import java.io.File;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.URI;
import java.nio.file.AccessDeniedException;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.FSDataOutputStream;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.fs.FileSystemFactory;
import org.apache.flink.core.fs.Path;
import org.apache.flink.core.fs.local.LocalDataOutputStream;
import org.apache.flink.core.fs.local.LocalFileSystem;
import org.apache.flink.core.fs.local.LocalRecoverableWriter;

/**
 * Checkpoint storage, slow://, that moves 2 MB/s while "upload" or "download" is planted.
 * It stands still for "metadata", and in one process for "storage NAME". With "deny", it refuses instead.
 */
public final class SlowFileSystem extends LocalFileSystem {
    private static final int BYTES_PER_MS = 2_000;

    public static final class Factory implements FileSystemFactory {
        @Override
        public String getScheme() {
            return "slow";
        }

        @Override
        public FileSystem create(URI uri) {
            return new SlowFileSystem();
        }
    }

    @Override
    public URI getUri() {
        return URI.create("slow:///");
    }

    @Override
    public FSDataOutputStream create(Path path, WriteMode mode) throws IOException {
        super.create(path, mode).close();
        File file = pathToFile(path);
        return new LocalDataOutputStream(file) {
            @Override
            public void close() throws IOException {
                super.close();
                transfer("upload", file);
                stall(path.getName().equals("_metadata") ? "metadata" : "storage " + System.getenv("PROCESS_NAME"), path);
            }
        };
    }

    @Override
    public FSDataInputStream open(Path path) throws IOException {
        transfer("download", pathToFile(path));
        return super.open(path);
    }

    /** Without it, Flink writes the metadata through {@link #create}. */
    @Override
    public LocalRecoverableWriter createRecoverableWriter() {
        throw new UnsupportedOperationException();
    }

    private static void stall(String fault, Path path) throws IOException {
        if (Plant.anywhere("deny " + fault)) {
            throw new AccessDeniedException(path.getName(), null, "Access Denied (Status Code: 403)");
        }
        while (Plant.anywhere(fault)) {
            sleep(20);
        }
    }

    private static void transfer(String direction, File file) throws IOException {
        sleep(Plant.anywhere(direction) ? file.length() / BYTES_PER_MS : 0);
    }

    private static void sleep(long ms) throws IOException {
        try {
            Thread.sleep(ms);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new InterruptedIOException();
        }
    }
}
